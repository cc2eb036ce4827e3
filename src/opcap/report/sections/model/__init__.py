"""The sections on the loss model."""
