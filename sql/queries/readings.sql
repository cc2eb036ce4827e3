-- Every row of the readings in `sources`, whether or not a later one replaces it.
SELECT postings.* EXCLUDE (entry), appended
FROM postings JOIN sources USING (entry, delivery);
