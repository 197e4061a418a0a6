"""One reader a file format. Each gives `Sheet`s; none knows what a program means."""
