-- Changes that suggest a slip in the file's ids.
WITH held AS (
    SELECT event, min(date) AS date, min(business_line) AS business_line,
        min(event_type) AS event_type, sum(gross_loss) AS gross_loss
    FROM current_postings GROUP BY event
),
arriving AS (
    SELECT event, min(date) AS date, min(business_line) AS business_line,
        min(event_type) AS event_type, sum(gross_loss) AS gross_loss
    FROM staged GROUP BY event
),
kept AS (
    SELECT held.* FROM held JOIN changes USING (event) WHERE change = 'kept'
)
SELECT
    (
        -- New events that are held already under another id.
        SELECT count(*)
        FROM arriving JOIN changes USING (event)
        SEMI JOIN kept
            ON (kept.date = arriving.date AND kept.gross_loss = arriving.gross_loss
                AND kept.business_line IS NOT DISTINCT FROM arriving.business_line
                AND kept.event_type IS NOT DISTINCT FROM arriving.event_type)
        WHERE change = 'added'
    ),
    (
        -- Restated events that keep neither their date nor their amount.
        SELECT count(*)
        FROM arriving JOIN held USING (event)
        WHERE held.date <> arriving.date AND held.gross_loss <> arriving.gross_loss
    );
