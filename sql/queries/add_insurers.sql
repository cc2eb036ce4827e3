INSERT INTO insurers BY NAME
SELECT $delivery AS delivery, line, company, year, variable, value FROM incoming;
