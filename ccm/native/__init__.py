"""Runs kernels, written in a small subset of Python, in CPython or as machine code."""
