"""A column of text to dates, numbers or labels."""
