"""The closed forms, Table 1, and their comparison with the solvers."""
