"""Words and pictures: terminal output, worked solutions, plots, HTML and exercises."""
