checkpoint expand_grids:
    """Find the points that the store lacks, and deal them into batches by estimated cost."""
    output:
        directory("data/work/{run}/plan"),
    localrule: True
    params:
        python=sys.executable,
    shell:
        "{params.python:q} -m coopnet.cli.jobs expand {output:q}"
