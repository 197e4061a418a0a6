"""A problem with fixed atoms and links, with every instance ground once."""
