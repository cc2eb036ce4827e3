SELECT event_id
FROM (SELECT DISTINCT event_id FROM postings WHERE event_id IS NOT NULL)
ORDER BY jaro_winkler_similarity(lower(event_id), lower($event_id)) DESC, event_id
LIMIT 20;
