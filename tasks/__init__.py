"""Thin steps: load artifacts, call the library, and return a result."""
