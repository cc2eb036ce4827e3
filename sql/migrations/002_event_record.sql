-- Rows are still only ever inserted. The ledger becomes one chain of entries: deliveries, and
-- amendments that withdraw a delivery or read it again. `postings` holds every accepted row of each
-- reading of a loss file, and which rows stand follows from the entries alone.

ALTER TABLE deliveries ADD COLUMN entry INTEGER;  -- its place in the chain
UPDATE deliveries SET entry = delivery;

CREATE TABLE amendments (
    entry INTEGER NOT NULL,
    record VARCHAR NOT NULL,    -- JSON: who made it, when and why, and what it changed
    seal VARCHAR NOT NULL       -- hash of the record and the seal before it
);

-- The entry that stored the row. Rows of format 1 have none: they stay, with `supersessions`, for
-- the seals and the runs that rest on them.
ALTER TABLE postings ADD COLUMN entry INTEGER;
ALTER TABLE postings ADD COLUMN accounting_date DATE;
ALTER TABLE postings ADD COLUMN discovery_date DATE;
ALTER TABLE postings ADD COLUMN occurrence_date DATE;
ALTER TABLE postings ADD COLUMN original_amount DECIMAL(38, 12);  -- the gross loss, in `currency`
ALTER TABLE postings ADD COLUMN entity VARCHAR;
ALTER TABLE postings ADD COLUMN root_event VARCHAR;
ALTER TABLE postings ADD COLUMN credit_boundary BOOLEAN;
ALTER TABLE postings ADD COLUMN other VARCHAR;  -- JSON: the file's other columns, as text

DROP VIEW current_postings;
DROP MACRO TABLE postings_known_at;
