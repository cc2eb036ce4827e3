"""Synthetic inputs with known true parameters."""
