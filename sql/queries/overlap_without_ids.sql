-- The dates that an increment shares with the ledger, where either side lacks ids to match by.
WITH spans AS (
    SELECT
        greatest(held.first_date, arriving.first_date) AS first_date,
        least(held.last_date, arriving.last_date) AS last_date
    FROM (
        SELECT event_id IS NULL AS lacks_id, min(date) AS first_date, max(date) AS last_date
        FROM current_postings GROUP BY ALL
    ) AS held, (
        SELECT event_id IS NULL AS lacks_id, min(date) AS first_date, max(date) AS last_date
        FROM staged GROUP BY ALL
    ) AS arriving
    WHERE held.lacks_id OR arriving.lacks_id
)
SELECT min(first_date), max(last_date) FROM spans WHERE first_date <= last_date;
