"""Fuzzy GENET: J. Wong and H. Leung, *Extending GENET to Solve Fuzzy CSPs* (1998).

turn on one label of each cluster at random   LocalSearch.start_classically
a label's input                               kernel._input
update a cluster; keep the label on a tie     kernel._update_cluster
converge until a cycle changes nothing        kernel.converge_and_learn, _end_cycle
learn: active connections lose weight         kernel._learn
stop when every degree reaches the threshold  kernel._is_acceptable
"""
