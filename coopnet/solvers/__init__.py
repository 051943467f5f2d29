"""The mathematics. Nothing here knows of files, pandas, Dask or Snakemake."""
