-- A row without an id is known by its content and by which copy of that content it is, because
-- identical rows are separate losses.
CREATE OR REPLACE TEMP TABLE staged AS
WITH described AS (
    SELECT
        *,
        CASE WHEN event_id IS NULL THEN left(sha256(to_json([
            date::VARCHAR, business_line, event_type, gross_loss::VARCHAR, recovery::VARCHAR,
            insurance_recovery::VARCHAR, currency, description
        ])), 24) END AS content
    FROM incoming
)
SELECT
    * EXCLUDE (content),
    coalesce(
        'id:' || event_id,
        'row:' || content || ':' || row_number() OVER (PARTITION BY content ORDER BY line)
    ) AS event
FROM described;
