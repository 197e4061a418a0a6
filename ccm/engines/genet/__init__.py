"""Fuzzy GENET."""
