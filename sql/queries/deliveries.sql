SELECT delivery, kind, mode, file, sha256, record, seal FROM deliveries ORDER BY delivery;
