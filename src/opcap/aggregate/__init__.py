"""Annual losses of a cell, and of all cells together."""
