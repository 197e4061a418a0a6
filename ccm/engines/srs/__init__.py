"""Spread-Repair-Shrink."""
