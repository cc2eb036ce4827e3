"""The functions and results that `import opcap` offers to a notebook."""
