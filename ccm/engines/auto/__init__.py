"""All engines on one problem."""
