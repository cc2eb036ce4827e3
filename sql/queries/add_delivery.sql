INSERT INTO deliveries (delivery, kind, mode, file, sha256, record, seal)
VALUES ($delivery, $kind, $mode, $file, $sha256, $record, $seal);
