"""A memory whose instances are found by matching, so that atoms and links may come and go."""
