"""A network's state, and weighing moves in it."""
