"""The text in which users write rules, cost terms and formulas."""

from . import functions as functions
