"""How well a distribution meets a sample."""
