-- The rows that a delivery's own seal covers, as text. Old seals rest on these columns and this
-- order. Postings since format 2 are covered through the hash of their reading.
SELECT text FROM (
    SELECT to_json([
        'postings', event, line::VARCHAR, event_id, date::VARCHAR, business_line, event_type,
        gross_loss::VARCHAR, recovery::VARCHAR, insurance_recovery::VARCHAR, currency, description
    ])::VARCHAR AS text
    FROM postings WHERE delivery = $delivery AND entry IS NULL
    UNION ALL
    SELECT to_json(['supersessions', event, added_by::VARCHAR, reason])
    FROM supersessions WHERE delivery = $delivery
    UNION ALL
    SELECT to_json(['insurers', line::VARCHAR, company, year::VARCHAR, variable, value::VARCHAR])
    FROM insurers WHERE delivery = $delivery
    UNION ALL
    SELECT to_json(['prices', line::VARCHAR, date::VARCHAR, price::VARCHAR, period_return::VARCHAR])
    FROM prices WHERE delivery = $delivery
    UNION ALL
    SELECT to_json(['financials', line::VARCHAR, year::VARCHAR, item, business_line, amount::VARCHAR])
    FROM financials WHERE delivery = $delivery
)
ORDER BY text;
