"""Quick upper bounds on what a network can earn."""
