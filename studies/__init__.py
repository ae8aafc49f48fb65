"""Many scenarios at once: sweeps, benchmarks and portfolios."""
