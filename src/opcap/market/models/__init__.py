"""The models of the next day's return, and their estimation."""
