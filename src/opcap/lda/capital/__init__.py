"""From the cells' models to the firm's capital, its allocation and its intervals."""
