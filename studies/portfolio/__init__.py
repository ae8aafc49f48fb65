"""Many buyers who share one budget of receivables."""
