"""The Chemical Casting Model: Y. Kanada, *Fuzzy Constraint Satisfaction Using CCM* (1995).

The published algorithm runs on a vessel, in `vessel_search` and `kernels/vessel_loop`:

    choose a rule and atoms at random       propose, which the compiler writes
    choose the catalysts                    draw_catalysts, likewise
    sum the order degrees before and after  _weigh_seen
    react unless order falls by more
      than the atoms' frustration           _test, _frustration
    accumulate frustration, or reset it     _accumulate
    stop when tests keep failing            VesselSearch.follow_paper

The default runs on a network. `tuner` chooses each round's regime, `regimes` sets the kernel up for
it, and `kernels/network_loop` tests and reacts.
"""
