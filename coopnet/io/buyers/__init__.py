"""Tables of buyers."""
