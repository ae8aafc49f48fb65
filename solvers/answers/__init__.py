"""From the evidence to what is reported: the rechecked point, its figures, shadow prices and conflicts."""
