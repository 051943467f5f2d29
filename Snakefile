# Study files → batches of points → Parquet → tables, figures and pages.

import sys

from coopnet.cli.workflow import Pipeline, estimate
from coopnet.solvers.methods import METHODS
from coopnet.study.code_hash import report_hash

# Reads config/config.yaml and checks every study, before any job starts.
pipeline = Pipeline(workflow)


rule all:
    input:
        pipeline.plans,
        "reports/index.html",
    localrule: True


include: "workflow/rules/expand.smk"
include: "workflow/rules/solve.smk"
include: "workflow/rules/aggregate.smk"
include: "workflow/rules/report.smk"


onstart:
    pipeline.started = True


onsuccess:
    pipeline.end()
