"""Branch and bound with forward checking, the systematic method of the SRS paper.

    a first bound from local search               Prover.start_locally
    choose the variable with the fewest values    kernels/branching._choose_variable
    try its cheapest value                        kernels/branching._branch
    check forward                                 kernels/consistency.check_forward
    prune what cannot beat the bound              kernels/tree.prune, is_too_dear
    backtrack                                     kernels/branching._backtrack

The default adds soft arc consistency (`kernels/consistency`), and `elimination` of narrow parts.
"""
