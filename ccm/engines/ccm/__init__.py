"""The Chemical Casting Model."""
