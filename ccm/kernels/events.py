"""The kinds of step that kernels report while tracing."""

REACT, REFUSE, CONVERGE, LEARN, SPREAD, REPAIR, SHRINK, ASSIGN, PRUNE, BACKTRACK, SOLUTION = range(
    11
)
NAMES = (
    "react", "refuse", "converge", "learn", "spread", "repair", "shrink", "assign", "prune",
    "backtrack", "solution",
)  # fmt: skip
