"""Members, networks, policies and results, as plain typed values."""
