"""The command line, the REPL and what they show in a terminal."""
