"""Planning batches, solving them on Dask, and collecting the results."""
