"""Policies that a user gives as a Python function of the members' stocks."""
