"""The severity families, one a file."""
