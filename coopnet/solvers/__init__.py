"""Finding the best policy. Nothing here knows of files, pandas, Dask or Snakemake."""
