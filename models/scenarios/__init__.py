"""What is to be solved: the inputs with their constraints, extensions and goal."""
