"""Numerical routes: one adapter a file, and the checks that every answer passes."""
