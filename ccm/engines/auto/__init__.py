"""All engines on one problem (`portfolio`), with two members of its own: `regions` and `tabu`."""
