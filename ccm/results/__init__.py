"""What runs give."""
