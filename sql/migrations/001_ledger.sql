-- Rows are only ever inserted. The ledger as known after delivery N is the postings of deliveries
-- up to N, less those that a delivery up to N superseded.

CREATE TABLE migrations (
    version INTEGER NOT NULL
);

CREATE TABLE deliveries (
    delivery INTEGER NOT NULL,
    kind VARCHAR NOT NULL,      -- losses, insurers, prices or financials
    mode VARCHAR NOT NULL,      -- full or increment
    file VARCHAR NOT NULL,      -- its bytes are in deliveries/<sha256>/<file>
    sha256 VARCHAR NOT NULL,
    record VARCHAR NOT NULL,    -- JSON: who sent it and when, how it was read, what it changed
    seal VARCHAR NOT NULL       -- hash of the record, the delivery's rows and the seal before it
);

-- All the postings of an event in force come from one delivery.
CREATE TABLE postings (
    delivery INTEGER NOT NULL,
    event VARCHAR NOT NULL,     -- the event id, or for a row without one, its content
    line BIGINT NOT NULL,
    event_id VARCHAR,
    date DATE NOT NULL,
    business_line VARCHAR,
    event_type VARCHAR,
    gross_loss DECIMAL(38, 12) NOT NULL,
    recovery DECIMAL(38, 12) NOT NULL,
    insurance_recovery DECIMAL(38, 12) NOT NULL,
    currency VARCHAR,           -- as delivered; the amounts are in the reporting currency
    description VARCHAR
);

CREATE TABLE supersessions (
    delivery INTEGER NOT NULL,  -- the delivery that superseded the event's postings
    event VARCHAR NOT NULL,
    added_by INTEGER NOT NULL,
    reason VARCHAR NOT NULL     -- restated or retired
);

CREATE TABLE insurers (
    delivery INTEGER NOT NULL,
    line BIGINT NOT NULL,
    company VARCHAR NOT NULL,
    year BIGINT NOT NULL,
    variable VARCHAR NOT NULL,
    value DOUBLE
);

CREATE TABLE prices (
    delivery INTEGER NOT NULL,
    line BIGINT NOT NULL,
    date DATE,
    price DOUBLE,
    period_return DOUBLE
);

CREATE TABLE financials (
    delivery INTEGER NOT NULL,
    line BIGINT NOT NULL,
    year BIGINT NOT NULL,
    item VARCHAR NOT NULL,
    business_line VARCHAR,
    amount DECIMAL(38, 12)
);

CREATE MACRO postings_known_at(last_delivery) AS TABLE
    SELECT *
    FROM postings
    WHERE delivery <= last_delivery
        AND NOT EXISTS (
            SELECT 1
            FROM supersessions
            WHERE supersessions.event = postings.event
                AND supersessions.added_by = postings.delivery
                AND supersessions.delivery <= last_delivery
        );

CREATE VIEW current_postings AS
    SELECT * FROM postings_known_at(2147483647);
