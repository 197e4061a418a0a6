"""From program text to a checked, typed program."""
