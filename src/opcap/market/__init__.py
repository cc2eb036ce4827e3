"""Market VaR models, their ranking and the minimum capital requirement."""
