-- The ledger of format 1 as known after a delivery. It stored only the events that a file changed.
SELECT * EXCLUDE (entry), false AS appended
FROM postings
WHERE entry IS NULL AND delivery <= $delivery
    AND NOT EXISTS (
        SELECT 1
        FROM supersessions
        WHERE supersessions.event = postings.event
            AND supersessions.added_by = postings.delivery
            AND supersessions.delivery <= $delivery
    )
ORDER BY delivery, line;
