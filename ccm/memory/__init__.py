"""Working memory as numpy arrays, and the plain evaluator of what a program means."""
