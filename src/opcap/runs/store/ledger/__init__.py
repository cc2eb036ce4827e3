"""The append-only record of every accepted file, and of what each one changed."""

from opcap.runs.store.ledger.book import Ledger
from opcap.runs.store.ledger.offers import Offer
from opcap.runs.store.ledger.opening import open_ledger

__all__ = ["Ledger", "Offer", "open_ledger"]
