"""Thin Prefect tasks: load artifacts, call the library, store artifacts."""
