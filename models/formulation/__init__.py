"""What turns Problem A and a scenario into a Pyomo model, and keeps track of users' edits to it."""
