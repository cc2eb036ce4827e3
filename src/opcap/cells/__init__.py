"""A cell's model: frequency and severity together, with their uncertainty."""
