"""Rows of cells from each file format."""
