"""The supervisors' standard formulas."""
