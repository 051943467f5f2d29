rule aggregate:
    """Accept regions, error-versus-N fits, profit gains and the rest, as tables and figures."""
    input:
        "data/results/{study}.parquet",
    output:
        "reports/{study}/summary.json",
    wildcard_constraints:
        study=pipeline.any_study,
    localrule: True
    params:
        python=sys.executable,
        code=report_hash(),
    shell:
        "{params.python:q} -m coopnet.cli.jobs aggregate {input:q} {output:q}"
