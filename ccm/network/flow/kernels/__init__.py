"""Reordering atoms, and deriving what follows."""
