INSERT INTO amendments (entry, record, seal) VALUES ($entry, $record, $seal);
