"""From a checked program to Python source for its kernels, independent of data and params."""
