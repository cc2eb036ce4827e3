"""A grid to a table: its sheet, its header and its body."""
