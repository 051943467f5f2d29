# Snakemake reads this by itself. It lets a killed run go on with the same command.
rerun-incomplete: true
