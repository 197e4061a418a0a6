"""A memory as people ask about it: explanations, pictures and expressions."""
