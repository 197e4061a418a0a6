"""Moves on sequences."""
