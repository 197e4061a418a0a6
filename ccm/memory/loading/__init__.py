"""Fills a memory from sheets and `memory` blocks."""
