for method in METHODS:

    # A batch's points go to the store as they finish. Its output lists those that failed.
    rule:
        name:
            f"solve_{method}"
        output:
            "data/work/{run}/solved/{method}-{batch}.parquet",
        wildcard_constraints:
            method=method,
            batch=r"\d+",
        retries: 2
        threads: estimate("threads")
        resources:
            mem_mb=estimate("mem_mb", grows=True),
            runtime=estimate("minutes", grows=True),
        params:
            python=sys.executable,
        shell:
            "{params.python:q} -m coopnet.cli.jobs solve {output:q} {threads}"


rule collect:
    """Gather a study's rows from the store."""
    input:
        pipeline.solved_batches(lambda: checkpoints.expand_grids),
    output:
        "data/results/{study}.parquet",
    wildcard_constraints:
        study=pipeline.any_stale_study,
    localrule: True
    params:
        python=sys.executable,
    shell:
        "{params.python:q} -m coopnet.cli.jobs collect {wildcards.study:q} {input[0]:q}"
