"""The report's parts. Each table and plot is defined here, once."""
