"""The hand-written inner loops, in the subset of Python that `ccm.native` translates."""
