"""Policies run on a sequence of orders: a log's, resampled from it, or generated."""
