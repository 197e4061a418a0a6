"""`ccm repl`: trace reactions, edit the memory, ask why."""
