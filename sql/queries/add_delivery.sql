INSERT INTO deliveries (entry, delivery, kind, mode, file, sha256, record, seal)
VALUES ($entry, $delivery, $kind, $mode, $file, $sha256, $record, $seal);
