"""The Solution, and the figures that follow from a policy."""
