INSERT INTO prices BY NAME
SELECT $delivery AS delivery, line, date, price, period_return FROM incoming;
