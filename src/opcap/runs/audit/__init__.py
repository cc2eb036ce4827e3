"""Checking and explaining sealed runs."""
