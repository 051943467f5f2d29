"""A policy for many different members, with a bound on what it leaves."""
