"""Fit every family, test each, and select one."""
