"""Tuning the levels of products that share lines, on the one replay."""
