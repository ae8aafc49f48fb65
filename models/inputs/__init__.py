"""The inputs of Problem A, their allowed ranges, and what follows from them."""
