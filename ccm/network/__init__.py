"""Lays working memory out for the kernels: as a store, or ground into a network."""
