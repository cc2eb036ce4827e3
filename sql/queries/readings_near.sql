-- The same, of only the events that `wanted` names, or that have a row on one of its dates.
SELECT postings.* EXCLUDE (entry), appended
FROM postings JOIN sources USING (entry, delivery)
WHERE event IN (
    SELECT event FROM wanted
    UNION ALL
    SELECT event FROM postings SEMI JOIN wanted USING (date)
);
