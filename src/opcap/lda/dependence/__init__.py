"""Copulas, and their estimation from the cells' histories."""
