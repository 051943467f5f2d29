"""One run of the workflow, as the Snakefile sees it.

Studies are checked before any job starts. Those whose results are current get no solving rule.
The others are planned under a new run's name, so nothing that a killed run left is ever trusted
except the store, whose files are whole.
"""

import json
import os
import shutil
import uuid
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from coopnet.inputs.config_file import DEFAULT_CONFIG, Config, load_config, load_studies, study_paths
from coopnet.inputs.study_schema import Study
from coopnet.model.files import DRAFT_SUFFIX, write_text
from coopnet.model.member import Member, oddities
from coopnet.study import layout
from coopnet.study.lock import DirectoryLock, owner_tag
from coopnet.study.results_file import is_current


class Request:
    """What the run's jobs need to know, fixed at its start."""

    def __init__(self, directory: Path) -> None:
        fields = json.loads((directory / layout.REQUEST).read_text(encoding="utf-8"))
        self.config = Config.model_validate(fields["config"])
        self.studies = {study["name"]: Study.model_validate(study) for study in fields["studies"]}
        self.owner: str = fields["owner"]


def planned_batches(directory: Path) -> dict[str, dict[str, Any]]:
    return json.loads((directory / layout.PLAN / layout.BATCHES).read_text())


class Run:
    def __init__(self, overrides: dict[str, Any], dry: bool) -> None:
        if named := os.environ.get(layout.STUDIES_VARIABLE):
            overrides = {**overrides, "studies": json.loads(named)}
        self.config, self.dry = load_config([DEFAULT_CONFIG], overrides), dry
        studies, self.warnings = load_studies(study_paths(self.config))
        self.studies = list(studies.values())
        for path, study in studies.items():
            odd = [text for row in study.rows for text in oddities(Member(**row.model_dump()))]
            self.warnings += [f"{path}: {text}" for text in odd[:3]]
        self.home = Path.cwd()
        self.directory = layout.WORK / f"run-{uuid.uuid4().hex[:12]}"
        self._lock = None if dry else DirectoryLock()
        try:
            self.stale = [
                study
                for study in self.studies
                if not is_current(study, layout.results_path(study.name))
            ]
            if not dry:
                self._prepare()
        except BaseException:
            self.close()
            raise

    def _prepare(self) -> None:
        for old in layout.WORK.glob("run-*"):
            shutil.rmtree(old, ignore_errors=True)
        for draft in layout.RESULTS.glob(f".*{DRAFT_SUFFIX}"):
            draft.unlink()
        for study in self.studies:
            folder = layout.REPORTS / study.name
            if not all((folder / name).exists() for name in layout.report_files(folder)):
                (folder / layout.SUMMARY).unlink(missing_ok=True)
        for log in (study.log for study in self.stale if study.log):
            from coopnet.study.logs import save_log

            save_log(log, self.directory)
        if self.stale:
            request = {
                "config": self.config.model_dump(),
                "studies": [study.model_dump() for study in self.stale],
                "owner": owner_tag(),
            }
            write_text(self.directory / layout.REQUEST, json.dumps(request))

    def failed_points(self) -> int:
        files = (self.directory / layout.SOLVED).glob("*.parquet")
        return sum(pq.read_metadata(path).num_rows for path in files)

    def is_complete(self) -> bool:
        return all(is_current(study, layout.results_path(study.name)) for study in self.stale)

    def forecast(self) -> str:
        from coopnet.study.plan import find_unsolved

        unsolved, by_study = find_unsolved(self.stale, repair=False)
        lines = [
            f"  {name}: " + ", ".join(f"{count:,} {method}" for method, count in counts.items())
            for name, counts in by_study.items()
            if counts
        ]
        solved = sum(len(entry.distinct()) for entry in unsolved.values())
        return "\n".join(
            [f"Points: {solved:,} would be solved, {self._rows() - solved:,} reused.", *lines]
        )

    def _rows(self) -> int:
        return sum(study.points * len(study.methods) for study in self.studies)

    def summary(self, succeeded: bool) -> str:
        planned = self.directory / layout.PLAN / layout.BATCHES
        batches = planned_batches(self.directory) if planned.exists() else {}
        ended = {path.stem for path in (self.directory / layout.SOLVED).glob("*.parquet")}
        wanted = sum(batch["points"] for batch in batches.values())
        tried = sum(batch["points"] for name, batch in batches.items() if name in ended)
        failed = self.failed_points()
        lines = []
        if planned.exists() or not self.stale:
            unfinished = f", {wanted - tried:,} in unfinished batches" if tried < wanted else ""
            lines.append(
                f"Points: {tried - failed:,} solved, {self._rows() - wanted:,} reused, "
                f"{failed:,} failed{unfinished}."
            )
        if not succeeded:
            lines.append(
                "The run did not finish. Solved points are kept: run the same command again."
            )
            return "\n".join(lines)
        if not self.is_complete():
            lines.append(
                "The report gives each failure's cause. The next run tries those points again."
            )
        folder = layout.REPORTS / (self.studies[0].name if len(self.studies) == 1 else "")
        return "\n".join([*lines, f"Report: {self.home / folder / 'index.html'}"])

    def close(self) -> None:
        if self._lock:
            shutil.rmtree(self.home / self.directory, ignore_errors=True)
            self._lock.close()
