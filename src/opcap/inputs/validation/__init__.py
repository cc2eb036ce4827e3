"""Typed frames through the Great Expectations suites."""
