"""A cell's model: frequency and severity together."""
