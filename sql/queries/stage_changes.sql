-- What the staged postings would do to each event. Their order counts; their line numbers do not.
CREATE OR REPLACE TEMP TABLE changes AS
WITH both_sides AS (
    SELECT * FROM current_postings
    UNION ALL BY NAME
    SELECT * FROM staged
),
numbered AS (
    SELECT *, row_number() OVER (PARTITION BY event, delivery ORDER BY line) AS position
    FROM both_sides
),
paired AS (
    SELECT event, max(delivery) AS added_by, bool_or(delivery IS NULL) AS arrives, count(*) AS sides
    FROM numbered
    GROUP BY event, position, date, business_line, event_type, gross_loss, recovery,
        insurance_recovery, currency, description
)
SELECT
    event,
    max(added_by) AS added_by,
    CASE
        WHEN max(added_by) IS NULL THEN 'added'
        WHEN min(sides) = 2 THEN 'unchanged'
        WHEN bool_or(arrives) THEN 'restated'
        WHEN $is_full THEN 'retired'
        ELSE 'kept'
    END AS change
FROM paired
GROUP BY event;
