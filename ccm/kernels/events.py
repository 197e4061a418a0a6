"""The kinds of step that kernels report while tracing."""

REACT, REFUSE, CONVERGE, LEARN, SPREAD, REPAIR, SHRINK = range(7)
ASSIGN, PRUNE, BACKTRACK, SOLUTION, TABU = range(7, 12)
NAMES = (
    "react", "refuse", "converge", "learn", "spread", "repair", "shrink", "assign", "prune",
    "backtrack", "solution", "tabu",
)  # fmt: skip
