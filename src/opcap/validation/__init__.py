"""Typed frames against their expectations, with every row accounted for."""
