"""Many solves that share their work: the rows of a sweep, and one buyer of a portfolio at many prices."""
