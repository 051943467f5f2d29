"""Member tables."""
