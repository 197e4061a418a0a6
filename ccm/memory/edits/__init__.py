"""Changes to a memory, what they leave of the last result, and saving it."""
