"""One run's studies: which need work, and how far that has come. It knows nothing of Snakemake."""

from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path

from coopnet.base.files import DRAFT_SUFFIX, write_text
from coopnet.study import layout
from coopnet.study.run.plan_files import BATCHES, Tally, read_batches
from coopnet.study.spec.config_file import Config, load_studies, study_paths
from coopnet.study.spec.study_schema import Study
from coopnet.study.store.results_file import fingerprint, is_current


class Run:
    """Making one checks the studies and changes nothing. `place` says where a path lies."""

    def __init__(self, config: Config, place: Callable[[Path], Path]) -> None:
        self.config, self.place = config, place
        self.batch_list = place(layout.PLAN / BATCHES)
        studies, self.warnings = load_studies(study_paths(config))
        self.studies = {study.name: study for study in studies.values()}
        self.files = {study.name: path for path, study in studies.items()}

    def results(self, name: str) -> Path:
        return self.place(layout.results_path(name))

    def report(self, name: str) -> Path:
        return self.place(layout.REPORTS / name)

    def batch_output(self, batch: str) -> Path:
        return self.place(layout.SOLVED / f"{batch}.parquet")

    def is_current(self, name: str) -> bool:
        return is_current(self.studies[name], self.results(name))

    def _touch_note(self, name: str) -> tuple[Path, str]:
        """It holds for this study and code, and for this very results file."""
        text = f"{fingerprint(self.studies[name])} {self.results(name).stat().st_mtime_ns}"
        return self.place(layout.TOUCHED / name), text

    def touch(self, name: str) -> None:
        write_text(*self._touch_note(name))

    def is_touched(self, name: str) -> bool:
        with suppress(OSError):
            note, text = self._touch_note(name)
            return note.read_text() == text
        return False

    def lacks_report_files(self, name: str) -> bool:
        folder = self.report(name)
        return not all((folder / file).exists() for file in layout.report_files(folder))

    def remove_report_files(self, name: str) -> None:
        folder = self.report(name)
        for file in (*layout.report_files(folder), layout.MANIFEST):
            (folder / Path(file).name).unlink(missing_ok=True)
        with suppress(OSError):  # it may hold the user's files
            folder.rmdir()

    def remove_drafts(self) -> None:
        for draft in self.place(layout.RESULTS).glob(f".*{DRAFT_SUFFIX}"):
            draft.unlink()

    def forecast(self, due: list[Study], again: Collection[str]) -> tuple[int, list[str]]:
        """The points that would be solved, and a line for each study that needs some."""
        from coopnet.study.run.plan import find_unsolved

        unsolved, by_study = find_unsolved(due, self.place(layout.STORE), again, plan=None)
        lines = [
            f"  {name}: " + ", ".join(f"{count:,} {method}" for method, count in counts.items())
            for name, counts in by_study.items()
            if counts
        ]
        return sum(len(entry.distinct()) for entry in unsolved.values()), lines

    def tallies(self) -> tuple[Tally, Tally]:
        """What the plan holds, and what its batches have done."""
        planned, done = Tally(), Tally()
        for name, batch in read_batches(self.place(layout.PLAN)).items():
            tally = Tally.read(self.batch_output(name))
            planned.solved += batch.points
            planned.seconds += batch.seconds
            done.solved += tally.solved
            done.unsaved += tally.unsaved
            done.failed += tally.failed
            done.seconds += tally.seconds
        return planned, done
