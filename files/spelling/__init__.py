"""Keys, units and numbers, however people spell them."""
