"""How many losses a year brings.

`opcap check` imports these modules, so they leave SciPy to load its parts when they are first used.
"""
