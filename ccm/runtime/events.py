"""The kinds of step that kernels report while tracing."""

REACT, REFUSE, CONVERGE, LEARN, SPREAD, REPAIR, SHRINK = range(7)
ASSIGN, PRUNE, BACKTRACK, SOLUTION, TABU, CHAIN = range(7, 13)
NAMES = (
    "react", "refuse", "converge", "learn", "spread", "repair", "shrink", "assign", "prune",
    "backtrack", "solution", "tabu", "chain",
)  # fmt: skip
