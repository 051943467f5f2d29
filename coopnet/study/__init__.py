"""Grids of points: expansion, the store, and running on Dask."""
