-- Every row that was ever stored for one event.
SELECT * FROM postings WHERE event_id = $event_id AND entry IS NOT NULL
ORDER BY entry, delivery, line;
