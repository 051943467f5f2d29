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
    params:
        job=pipeline.job,
        code=report_hash(),
    shell:
        "{params.job:q} aggregate {input.results:q} {output.summary:q} {output.figures:q}"
        " > {log:q} 2>&1"


rule index_page:
    """List every study that has a report here, with the table of claims."""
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
        "{params.job:q} index {output.page:q} > {log:q} 2>&1"
