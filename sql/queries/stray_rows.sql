-- Rows that no seal covers: of no delivery, of no reading in `sources`, or of format 1 with more
-- than that format held.
SELECT (
    SELECT count(*) FROM (
        SELECT delivery FROM postings WHERE entry IS NULL
        UNION ALL SELECT delivery FROM supersessions
        UNION ALL SELECT delivery FROM insurers
        UNION ALL SELECT delivery FROM prices
        UNION ALL SELECT delivery FROM financials
    )
    WHERE delivery NOT IN (
        SELECT delivery FROM deliveries ANTI JOIN sources USING (entry, delivery)
    )
) + (
    SELECT count(*) FROM postings ANTI JOIN sources USING (entry, delivery)
    WHERE entry IS NOT NULL OR coalesce(
        accounting_date::VARCHAR, discovery_date::VARCHAR, occurrence_date::VARCHAR,
        original_amount::VARCHAR, entity, root_event, credit_boundary::VARCHAR, other
    ) IS NOT NULL
);
