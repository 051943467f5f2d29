"""Running studies through Snakemake: the command, the Snakefile's helper, and the jobs."""
