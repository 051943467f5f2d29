"""The workflow's steps, without Snakemake or workers, in the working directory."""

import tempfile
from contextlib import chdir
from pathlib import Path

from coopnet.study import layout
from coopnet.study.run.batch import open_batch
from coopnet.study.run.collect import collect
from coopnet.study.run.plan import write_plan
from coopnet.study.run.plan_files import Request, read_batches
from coopnet.study.run.worker import solve_task
from coopnet.study.spec.config_file import Config
from coopnet.study.spec.study_file import load_study
from coopnet.study.store.results_file import is_current


class ThisProcess:
    workers = 1

    def run(self, tasks, receive):
        for task in tasks:
            receive(solve_task(task, 1))
        return [], []


def solve_in(directory, text):
    """For a test whose run through Snakemake is another one. Returns the points tried."""
    with chdir(directory):
        return solve_study(text)[1]


def solve_study(text):
    """Bring the study's results up to date. Returns their path and how many points were tried."""
    Path("study.yaml").write_text(text, encoding="utf-8")
    study = load_study(Path("study.yaml"))[0]
    if is_current(study, results := layout.results_path(study.name)):
        return results, 0
    with tempfile.TemporaryDirectory() as scratch:
        write_plan(Request(Config(), [study], ""), layout.STORE, (), plan := Path(scratch, "plan"))
        batches = read_batches(plan)
        outputs = [Path(scratch, f"{name}.parquet") for name in batches]
        for output in outputs:
            open_batch(plan, layout.STORE, output).solve(ThisProcess())
        collect(study, plan, layout.STORE, outputs, results)
    return results, sum(batch.points for batch in batches.values())
