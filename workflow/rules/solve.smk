for method in STUDY_METHODS:

    # A batch's points go to the store as they finish. Its output holds those that did not.
    rule:
        name:
            f"solve_{method}"
        input:
            plan="data/work/plan",
        output:
            unsettled="data/work/solved/{method}-{batch}.parquet",
        log:
            "logs/solve_{method}/{batch}.log",
        benchmark:
            "logs/solve_{method}/{batch}.benchmark.tsv"
        wildcard_constraints:
            method=method,
            batch=r"\d+",
        priority: pipeline.estimate("seconds")
        retries: pipeline.retries
        threads: pipeline.estimate("threads")
        resources:
            mem_mb=pipeline.estimate("mem_mb", grows=True),
            runtime=pipeline.estimate("minutes", grows=True),
        params:
            job=pipeline.job,
            store=pipeline.store,
        shell:
            "{params.job:q} solve {input.plan:q} {params.store:q} {threads} {output.unsettled:q}"
            " > {log:q} 2>&1"


rule gather:
    """Join a method's points that failed or lacked memory, from however many batches it had."""
    input:
        batches=pipeline.batches(lambda: checkpoints.expand_grids),
    output:
        unsettled="data/work/unsettled/{method}.parquet",
    log:
        "logs/gather/{method}.log",
    benchmark:
        "logs/gather/{method}.benchmark.tsv"
    localrule: True
    params:
        job=pipeline.job,
    shell:
        "{params.job:q} gather {output.unsettled:q} {input.batches:q} > {log:q} 2>&1"


rule collect:
    """Write a study's rows, from the store."""
    input:
        plan=ancient("data/work/plan"),
        unsettled=pipeline.unsettled,
    output:
        results="data/results/{study}.parquet",
    log:
        "logs/collect/{study}.log",
    benchmark:
        "logs/collect/{study}.benchmark.tsv"
    wildcard_constraints:
        study=pipeline.any_study,
    localrule: True
    params:
        job=pipeline.job,
        store=pipeline.store,
    shell:
        "{params.job:q} collect {input.plan:q} {params.store:q} {output.results:q}"
        " {input.unsettled:q} > {log:q} 2>&1"
