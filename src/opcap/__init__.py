"""Operational-risk capital from loss records."""
