SELECT entry, record, seal, delivery, kind, mode, file, sha256 FROM deliveries
UNION ALL BY NAME
SELECT entry, record, seal FROM amendments
ORDER BY entry;
