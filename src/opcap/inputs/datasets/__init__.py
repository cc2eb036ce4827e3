"""What each kind of file means: which column is which."""
