"""The inner loops of `auto`."""
