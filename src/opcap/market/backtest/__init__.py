"""Out-of-sample forecasts, their tests, and the ranking."""
