"""The workspace: ledger, artifacts and run records."""
