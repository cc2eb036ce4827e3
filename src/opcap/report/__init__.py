"""A run's summary as a page and a workbook."""
