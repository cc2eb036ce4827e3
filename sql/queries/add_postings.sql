INSERT INTO postings BY NAME
SELECT $entry AS entry, $delivery AS delivery, * FROM incoming;
