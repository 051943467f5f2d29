# Study files → batches of points → Parquet → tables, figures and pages.

from coopnet.cli.workflow.pipeline import Pipeline
from coopnet.study.spec.methods import STUDY_METHODS
from coopnet.study.store.code_hash import folders_hash

# Reads config/config.yaml and checks every study. It changes nothing.
pipeline = Pipeline(workflow, config)


rule all:
    input:
        index="reports/index.html",
    localrule: True


include: "workflow/rules/expand.smk"
include: "workflow/rules/solve.smk"
include: "workflow/rules/aggregate.smk"


onstart:
    pipeline.set_cluster_environment()


onsuccess:
    pipeline.fail_if_points_failed()
