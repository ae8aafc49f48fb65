"""Inputs, cost formulas, the Pyomo model, limits and the solution type."""
