INSERT INTO supersessions BY NAME
SELECT $delivery AS delivery, event, added_by, change AS reason
FROM changes
WHERE change IN ('restated', 'retired')
ORDER BY event;
