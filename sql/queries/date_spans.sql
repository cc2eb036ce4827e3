-- The dates of the rows that stand, with and without ids. Those with ids only if `$with_ids`.
WITH held AS NOT MATERIALIZED (
    SELECT event, event_id, date, delivery, appended
    FROM postings JOIN sources USING (entry, delivery)
    WHERE $with_ids OR event_id IS NULL
)
SELECT event_id IS NULL AS lacks_id, min(date), max(date)
FROM held
ANTI JOIN (
    SELECT event, delivery FROM held
    WHERE NOT appended AND delivery > (SELECT min(delivery) FROM sources)
) AS later ON later.event = held.event AND later.delivery > held.delivery
GROUP BY ALL;
