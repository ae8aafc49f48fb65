"""Names, formulas and whole models as typeset mathematics."""
