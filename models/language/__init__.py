"""The text in which users write rules, cost terms and formulas."""
