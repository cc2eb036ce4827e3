"""The sections on the formulas, the insurers and the market."""
