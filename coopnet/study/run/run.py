"""One run's studies: which need work, and how far that has come. It knows nothing of Snakemake."""

from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path

from coopnet.base.files import (
    DRAFT_SUFFIX,
    check_writable,
    nearest_directory,
    read_json,
    write_text,
)
from coopnet.study import layout
from coopnet.study.run.plan_files import BATCHES, Tally, read_batches
from coopnet.study.run.sources import Sources
from coopnet.study.spec.config_file import Config, load_studies, study_paths
from coopnet.study.spec.study_schema import Study
from coopnet.study.store.results_file import (
    FAILED_KEY,
    fingerprint,
    is_current,
    is_damaged,
    read_metadata,
)


class Run:
    """The configured studies and their files. Making one checks the studies and changes nothing.

    `place` turns a path of `layout` into the real one, which has a prefix when another workflow
    uses this one as a module.
    """

    def __init__(self, config: Config, place: Callable[[Path], Path]) -> None:
        self.config = config
        self.place = place
        self.batch_list = place(layout.PLAN / BATCHES)
        studies, self.warnings = load_studies(study_paths(config))
        self.studies = {study.name: study for study in studies.values()}
        self.files = {study.name: path for path, study in studies.items()}
        self.sources = Sources(place(layout.SOURCES), self.files)
        # Snakemake lists these before any other check, and would meet a file with a traceback.
        for folder in (place(layout.RESULTS), *map(self.report, self.studies)):
            nearest_directory(folder)

    def results(self, name: str) -> Path:
        return self.place(layout.results_path(name))

    def report(self, name: str) -> Path:
        return self.place(layout.REPORTS / name)

    def batch_output(self, batch: str) -> Path:
        return self.place(layout.SOLVED / f"{batch}.parquet")

    def is_current(self, name: str) -> bool:
        """Whether the study's results were made from its present content and code."""
        return is_current(self.studies[name], self.results(name))

    def is_damaged(self, name: str) -> bool:
        return is_damaged(self.results(name))

    def failed_rows(self, name: str) -> int:
        metadata = read_metadata(self.results(name)) or {}
        return int(metadata.get(FAILED_KEY, 0))

    def _touch_note(self, name: str) -> Path:
        return self.place(layout.TOUCHED / name)

    def _touch_stamp(self, name: str) -> str:
        """Return a text that changes with the study, the code, or the results file."""
        return f"{fingerprint(self.studies[name])} {self.results(name).stat().st_mtime_ns}"

    def touch(self, name: str) -> None:
        """Record that --touch has passed the study's results, though they are out of date."""
        write_text(self._touch_note(name), self._touch_stamp(name))

    def is_touched(self, name: str) -> bool:
        """Whether --touch has passed the study's results, and nothing has changed since."""
        try:
            return self._touch_stamp(name) == self._touch_note(name).read_text()
        except OSError:
            return False

    def lacks_report_files(self, name: str) -> bool:
        """Whether any file of the study's report is gone, or its own records are damaged."""
        folder = self.report(name)
        for record in (folder / layout.SUMMARY, folder / layout.MANIFEST):
            if record.exists() and read_json(record) is None:
                return True
        return not all((folder / file).exists() for file in layout.report_files(folder))

    def listed_studies(self) -> list[str]:
        """Return the studies for the index page: this run's, and others that have a report."""
        names = set(self.studies)
        for summary in self.place(layout.REPORTS).glob(f"*/{layout.SUMMARY}"):
            name = summary.parent.name
            if name not in names and self.sources.still_holds(name) and read_json(summary):
                names.add(name)
        return sorted(names)

    def check_writable(self, names: Collection[str]) -> None:
        """Raise CoopnetError if a folder that these studies' jobs write in is read-only."""
        folders = [self.place(layout.RESULTS), self.place(layout.REPORTS)]
        folders += [self.report(name) for name in names]
        for parent in (self.place(layout.WORK), self.place(layout.LOGS)):
            folders += [parent, *(path for path in parent.glob("*") if path.is_dir())]
        for folder in folders:
            check_writable(folder)

    def remove_report_files(self, name: str) -> None:
        folder = self.report(name)
        for file in (*layout.report_files(folder), layout.MANIFEST):
            (folder / Path(file).name).unlink(missing_ok=True)
        with suppress(OSError):  # it may hold the user's files
            folder.rmdir()

    def remove_drafts(self) -> None:
        """Delete the half-written results that a killed run left."""
        for draft in self.place(layout.RESULTS).glob(f".*{DRAFT_SUFFIX}"):
            draft.unlink()

    def forecast(self, due: list[Study], again: Collection[str]) -> tuple[int, list[str]]:
        """Return how many points would be solved, and a line for each study that needs some.

        `again` names the methods whose stored points do not count.
        """
        from coopnet.study.run.plan import find_unsolved

        unsolved, by_study = find_unsolved(due, self.place(layout.STORE), again, plan=None)
        lines = []
        for name, counts in by_study.items():
            if counts:
                parts = [f"{count:,} {method}" for method, count in counts.items()]
                lines.append(f"  {name}: {', '.join(parts)}")
        points = sum(len(entry.distinct()) for entry in unsolved.values())
        return points, lines

    def tallies(self) -> tuple[Tally, Tally]:
        """Return the totals over all batches: what is planned, and what is done."""
        planned = Tally()
        done = Tally()
        for name, batch in read_batches(self.place(layout.PLAN)).items():
            tally = Tally.read(self.batch_output(name))
            planned.solved += batch.points
            planned.seconds += batch.seconds
            done.solved += tally.solved
            done.unsaved += tally.unsaved
            done.failed += tally.failed
            done.seconds += tally.seconds
        return planned, done
