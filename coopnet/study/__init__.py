"""Grids of points: what to solve, what is solved, and running the rest on Dask."""
