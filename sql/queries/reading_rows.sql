-- Every row of one reading as text, for its hash. Seals rest on these columns and this order.
SELECT to_json([
    event, line::VARCHAR, event_id, date::VARCHAR, business_line, event_type, gross_loss::VARCHAR,
    recovery::VARCHAR, insurance_recovery::VARCHAR, currency, description, accounting_date::VARCHAR,
    discovery_date::VARCHAR, occurrence_date::VARCHAR, original_amount::VARCHAR, entity, root_event,
    credit_boundary::VARCHAR, other
])::VARCHAR AS text
FROM postings WHERE entry = $entry AND delivery = $delivery
ORDER BY line, event;
