rule study_page:
    input:
        "reports/{study}/summary.json",
    output:
        "reports/{study}/index.html",
    wildcard_constraints:
        study=pipeline.any_study,
    localrule: True
    params:
        python=sys.executable,
    shell:
        "{params.python:q} -m coopnet.cli.jobs page {input:q}"


rule index_page:
    """Lists every study that has a report here, with the table of claims."""
    input:
        expand("reports/{study}/index.html", study=pipeline.names),
        expand("reports/{study}/summary.json", study=pipeline.names),
    output:
        "reports/index.html",
    localrule: True
    params:
        python=sys.executable,
    shell:
        "{params.python:q} -m coopnet.cli.jobs index"
