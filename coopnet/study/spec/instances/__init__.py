"""Test beds: networks that are drawn at random, and values derived from what was drawn."""
