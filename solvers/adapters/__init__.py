"""The solvers, one a file, with their protocol and their registry."""
