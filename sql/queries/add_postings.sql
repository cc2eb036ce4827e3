INSERT INTO postings BY NAME
SELECT $delivery AS delivery, staged.*
FROM staged JOIN changes USING (event)
WHERE change IN ('added', 'restated')
ORDER BY line;
