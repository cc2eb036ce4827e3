"""A run's results and its summary."""
