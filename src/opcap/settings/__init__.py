"""The settings file, one module for each group of tables."""
