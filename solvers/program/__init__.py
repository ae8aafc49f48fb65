"""A Pyomo model as a scaled program: its algebra, derivatives and intervals."""
