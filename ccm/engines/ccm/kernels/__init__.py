"""The inner loops of `ccm`."""
