"""Bytes to a grid of text, whatever the format."""
