"""From rows of cells to scenarios, and from results to a file."""
