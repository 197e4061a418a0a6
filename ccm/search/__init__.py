"""What every engine shares: the run with its limits, and rounds of local search."""
