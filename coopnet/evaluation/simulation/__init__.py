"""Simulating a policy on orders that come at random."""
