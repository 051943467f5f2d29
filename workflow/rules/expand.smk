checkpoint expand_grids:
    """Find the points that the store lacks, and deal them into batches by estimated cost."""
    input:
        studies=pipeline.study_files,
    output:
        plan=directory("data/work/plan"),
    log:
        "logs/expand_grids.log",
    benchmark:
        "logs/expand_grids.benchmark.tsv"
    localrule: True
    params:
        job=pipeline.job,
        config=pipeline.settings,
        studies=pipeline.files_to_plan,
    shell:
        "{params.job:q} expand {output.plan:q} {params.config:q} {params.studies:q} > {log:q} 2>&1"
