"""What a run and its jobs tell each other, in the directories of the plan and of solved batches."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from coopnet.base.errors import CoopnetError
from coopnet.base.files import write_text
from coopnet.study.spec.config_file import Config
from coopnet.study.spec.study_schema import Study

_REQUEST = "request.json"
BATCHES = "batches.json"


@dataclass(frozen=True)
class Request:
    """The studies as they were when planned, so that an edit during the run does no harm."""

    config: Config
    studies: list[Study]
    owner: str

    def write(self, plan: Path) -> None:
        studies = [study.model_dump() for study in self.studies]
        fields = {"config": self.config.model_dump(), "studies": studies, "owner": self.owner}
        write_text(plan / _REQUEST, json.dumps(fields))

    @classmethod
    def read(cls, plan: Path) -> "Request":
        fields = json.loads((plan / _REQUEST).read_text(encoding="utf-8"))
        studies = list(map(Study.model_validate, fields["studies"]))
        return cls(Config.model_validate(fields["config"]), studies, fields["owner"])

    def study(self, name: str) -> Study:
        for study in self.studies:
            if study.name == name:
                return study
        raise CoopnetError(f"The plan was made without the study {name!r}. Run again.")


def families_path(plan: Path, study: Study, method: str) -> Path:
    return plan / "families" / study.name / f"{method}.npz"


@dataclass(frozen=True)
class PlannedBatch:
    method: str
    code: str
    # Stored points from before this time, in microseconds, are to be solved again.
    since: int
    points: int
    seconds: float
    threads: int
    mem_mb: int
    minutes: int


def write_batches(batches: dict[str, PlannedBatch], plan: Path) -> None:
    write_text(plan / BATCHES, json.dumps({name: asdict(b) for name, b in batches.items()}))


def read_batches(plan: Path) -> dict[str, PlannedBatch]:
    """Empty until the plan is whole."""
    try:
        return {n: PlannedBatch(**b) for n, b in json.loads((plan / BATCHES).read_text()).items()}
    except FileNotFoundError:
        return {}


@dataclass
class Tally:
    """How far a batch has come. It is kept beside the batch's output."""

    solved: int = 0
    # Solved too, but not yet in the store.
    unsaved: int = 0
    failed: int = 0
    # Of the estimated cost.
    seconds: float = 0.0

    def write(self, output: Path) -> None:
        write_text(output.with_suffix(".json"), json.dumps(asdict(self)))

    @classmethod
    def read(cls, output: Path) -> "Tally":
        try:
            return cls(**json.loads(output.with_suffix(".json").read_text()))
        except OSError:
            return cls()
