SELECT * FROM postings_known_at($delivery) ORDER BY delivery, line;
