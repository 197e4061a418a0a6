"""One engine a module. Each is a generator that yields after every slice of its search."""
