"""The same blocks as a page, a workbook, terminal text or Markdown."""
