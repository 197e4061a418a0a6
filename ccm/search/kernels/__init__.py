"""The kernels that several engines use."""
