"""Users' files to typed, validated frames."""
