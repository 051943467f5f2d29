# Snakemake reads this by itself.

# A killed run goes on with the same command.
rerun-incomplete: true
# All but `input`: the plan's inputs change with the studies named, which outdates nothing.
rerun-triggers: [mtime, params, code, software-env]
# The default starts an integer programme's solver for each choice of jobs.
scheduler: greedy
