"""The commands that fill, correct and read the ledger."""
