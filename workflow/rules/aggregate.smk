rule aggregate:
    """Accept regions, error-versus-N fits, profit gains and the rest: tables, figures, a page."""
    input:
        results="data/results/{study}.parquet",
    output:
        summary="reports/{study}/summary.json",
        page="reports/{study}/index.html",
        # Copies for --report. Which figures there are depends on the results.
        figures=report(
            directory("reports/{study}/.figures"),
            patterns=["{name}.png"],
            category="{study}",
            labels={"figure": "{name}"},
        ),
    log:
        "logs/aggregate/{study}.log",
    benchmark:
        "logs/aggregate/{study}.benchmark.tsv"
    wildcard_constraints:
        study=pipeline.any_study,
    localrule: True
    threads: pipeline.drawing_threads
    params:
        job=pipeline.job,
        code=folders_hash("coopnet/analysis", "coopnet/report"),
    shell:
        "{params.job:q} aggregate {input.results:q} {threads} {output.summary:q}"
        " {output.figures:q} > {log:q} 2>&1"


rule index_page:
    """List the studies that have a report here, with the table of claims."""
    input:
        summaries=pipeline.summaries,
        pages=expand("reports/{study}/index.html", study=pipeline.names),
    output:
        page="reports/index.html",
    log:
        "logs/index_page.log",
    benchmark:
        "logs/index_page.benchmark.tsv"
    localrule: True
    params:
        job=pipeline.job,
        studies=pipeline.reported,
    shell:
        "{params.job:q} index {output.page:q} {params.studies:q} > {log:q} 2>&1"


rule report_file:
    """Let a table or a figure be a target. It is written with the page beside it."""
    input:
        page="reports/{folder}index.html",
    output:
        file=update("reports/{folder}{file}"),
    log:
        "logs/report_file/{folder}{file}.log",
    benchmark:
        "logs/report_file/{folder}{file}.benchmark.tsv"
    wildcard_constraints:
        folder=f"(({pipeline.any_study})/)?",
        file=r"[^/]+\.(csv|tex|png|pdf)",
    localrule: True
    shell:
        "touch -c {output.file:q} 2> {log:q}"
