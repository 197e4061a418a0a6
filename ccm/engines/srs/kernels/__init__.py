"""The inner loops of `srs`."""
