"""Tuning threshold rules by trying them."""
