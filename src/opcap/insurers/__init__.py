"""The top-down operational-risk coefficient of insurers."""
