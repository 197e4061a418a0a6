"""Branch and bound with forward checking."""
