"""Postings to events, and events to the cells of a quarter's snapshot."""
