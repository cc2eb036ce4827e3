-- The events that an extract would retire only because their rows failed validation: their number,
-- their amount as held, and the amount of all that is held.
SELECT
    count(DISTINCT event) FILTER (is_lost),
    coalesce(sum(abs(gross_loss)) FILTER (is_lost), 0),
    coalesce(sum(abs(gross_loss)), 0)
FROM (
    SELECT *, change = 'retired' AND event_id IN (SELECT unnest($ids::VARCHAR[])) AS is_lost
    FROM current_postings JOIN changes USING (event)
);
