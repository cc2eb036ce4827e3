"""The ledger's numbered migrations and named queries."""
