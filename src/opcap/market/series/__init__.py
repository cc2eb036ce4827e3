"""Daily returns, and what they look like before any model."""
