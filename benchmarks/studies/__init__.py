"""Long studies on known truths, which are run by name and not by `make bench`."""
