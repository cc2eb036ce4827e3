"""The smoothed tail: one curve of the local tail index for each cell, under a shared prior."""
