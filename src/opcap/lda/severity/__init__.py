"""How large one loss is. The modules here hold samples and the tools that fit them."""
