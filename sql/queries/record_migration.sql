INSERT INTO migrations VALUES ($version);
