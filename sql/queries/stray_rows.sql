-- Rows that name a delivery which the ledger does not hold, and which no seal therefore covers.
SELECT count(*) FROM (
    SELECT delivery FROM postings
    UNION ALL SELECT delivery FROM supersessions
    UNION ALL SELECT delivery FROM insurers
    UNION ALL SELECT delivery FROM prices
    UNION ALL SELECT delivery FROM financials
)
WHERE delivery NOT IN (SELECT delivery FROM deliveries);
