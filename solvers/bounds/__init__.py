"""Bounds on the variables: tightened row by row, and implied by several rows together."""
