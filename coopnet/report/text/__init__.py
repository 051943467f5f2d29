"""Answers in words and small tables."""
