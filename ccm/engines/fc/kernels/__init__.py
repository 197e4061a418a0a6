"""The inner loops of `fc`."""
