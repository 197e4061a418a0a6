"""Spread-Repair-Shrink: Y. Sudo and M. Kurihara, *Combining Systematic and Local Search for
Approximately Solving Fuzzy CSPs* (2006).

    C, the worst constraints, become roots        kernels/spreading._choose_worst
    take the shallowest open node                 kernels/spreading._visit
    Repair, by rule 1, 2 or 3                     kernels/repairs.repair, _obeys_rule
    Spread to its neighbours if that fails        kernels/forest.spread
    Shrink back towards the root if it succeeds   kernels/spreading._shrink
    stop when no node is open                     kernels/spreading.spread_repair_shrink
"""
