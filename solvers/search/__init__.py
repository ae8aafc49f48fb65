"""Local search by Newton's method, and the two kinds of branch and bound."""
