"""The workflow's steps, without Snakemake or workers, in the working directory."""

import json
import tempfile
from pathlib import Path

import pyarrow as pa

from coopnet.inputs.config_file import Config
from coopnet.inputs.study_file import load_study
from coopnet.study import layout
from coopnet.study.batch import Batch
from coopnet.study.collect import collect
from coopnet.study.plan import read_chunks, write_plan
from coopnet.study.results_file import is_current
from coopnet.study.store import MethodStore, write_table
from coopnet.study.worker import solve_task


class ThisProcess:
    workers = 1

    def run(self, tasks, receive):
        for task in tasks:
            receive(solve_task(task, 1))
        return [], []


def solve_study(text):
    """Bring the study's results up to date. Returns their path and how many points were tried."""
    Path("study.yaml").write_text(text, encoding="utf-8")
    study = load_study(Path("study.yaml"))[0]
    if is_current(study, results := layout.results_path(study.name)):
        return results, 0
    with tempfile.TemporaryDirectory() as scratch:
        write_plan([study], Config(), plan := Path(scratch))
        batches, unsettled = json.loads((plan / layout.BATCHES).read_text()), []
        for name, facts in batches.items():
            store = MethodStore(facts["method"], facts["code"])
            batch = Batch(name, store, read_chunks(plan / f"{name}.parquet", store))
            batch.solve(ThisProcess())
            unsettled.append(plan / f"{name}.unsettled")
            write_table(pa.concat_tables(batch.failures), unsettled[-1])
        collect(study, layout.STORE, unsettled, results)
    return results, sum(facts["points"] for facts in batches.values())
