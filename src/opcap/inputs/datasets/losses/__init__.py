"""A loss file, with its rates and its price index."""
