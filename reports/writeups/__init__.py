"""Results in words and tables: worked solutions, derivations, sensitivity, regimes, benchmarks and exercises."""
