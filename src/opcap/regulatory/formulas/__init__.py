"""The standard formulas of Basel II, Basel III and Solvency II."""
