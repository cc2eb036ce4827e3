-- A row without an id is known by its content and by which copy of that content it is, because
-- identical rows are separate losses.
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
    coalesce(
        'id:' || event_id,
        'row:' || content || ':' || row_number() OVER (PARTITION BY content ORDER BY line)
    ) AS event,
    * EXCLUDE (content)
FROM described
ORDER BY line;
