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
    # The run's process, as `owner.owner_tag` names it.
    owner: str

    def write(self, plan: Path) -> None:
        studies = [study.model_dump() for study in self.studies]
        fields = {"config": self.config.model_dump(), "studies": studies, "owner": self.owner}
        write_text(plan / _REQUEST, json.dumps(fields))

    @classmethod
    def read(cls, plan: Path) -> "Request":
        fields = json.loads((plan / _REQUEST).read_text(encoding="utf-8"))
        studies = [Study.model_validate(study) for study in fields["studies"]]
        config = Config.model_validate(fields["config"])
        return cls(config, studies, fields["owner"])

    def study(self, name: str) -> Study:
        for study in self.studies:
            if study.name == name:
                return study
        raise CoopnetError(f"The plan was made without the study {name!r}. Run again.")


def families_path(plan: Path, study: Study, method: str) -> Path:
    return plan / "families" / study.name / f"{method}.npz"


@dataclass(frozen=True)
class PlannedBatch:
    """One solving job: its method, its size, and the resources to ask for."""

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
    fields = {name: asdict(batch) for name, batch in batches.items()}
    write_text(plan / BATCHES, json.dumps(fields))


def read_batches(plan: Path) -> dict[str, PlannedBatch]:
    """Return the plan's batches by name. There are none until the plan is whole."""
    try:
        text = (plan / BATCHES).read_text()
    except FileNotFoundError:
        return {}
    return {name: PlannedBatch(**fields) for name, fields in json.loads(text).items()}


@dataclass
class Tally:
    """How far a batch has come. It is kept beside the batch's output."""

    solved: int = 0
    # Solved too, but not yet in the store.
    unsaved: int = 0
    failed: int = 0
    # The estimated cost of the points that are done.
    seconds: float = 0.0

    def write(self, output: Path) -> None:
        write_text(output.with_suffix(".json"), json.dumps(asdict(self)))

    @classmethod
    def read(cls, output: Path) -> "Tally":
        """Return the tally beside `output`, or an empty one if the batch has not started."""
        try:
            text = output.with_suffix(".json").read_text()
        except OSError:
            return cls()
        return cls(**json.loads(text))
