INSERT INTO financials BY NAME
SELECT $delivery AS delivery, line, year, item, business_line, amount FROM incoming;
