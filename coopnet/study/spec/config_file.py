"""The workflow's configuration: which studies run, and on what."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from coopnet.base.errors import InputError
from coopnet.study.spec.schema import KnownKeys, Number, OneOf, Whole, keys_beside, validated
from coopnet.study.spec.study_file import load_study
from coopnet.study.spec.study_schema import Study, as_list
from coopnet.study.spec.yaml_tree import Place, YamlTree

DEFAULT_CONFIG = Path("config/config.yaml")
CLUSTERS = ("slurm", "pbs", "sge", "lsf", "htcondor", "oar", "moab")
# A later layer that names one of these drops the other.
_WAYS_TO_A_CLUSTER = {"scheduler", "jobqueue"}
# Each of these unsets a key. Snakemake's --config leaves them as text.
_NOTHING = (None, "", "null", "~")
_SPOILT_AS_NUMBERS = ("walltime", "account", "project", "queue")


class Jobqueue(KnownKeys):
    cluster: Annotated[str, OneOf(CLUSTERS)] = "slurm"
    jobs: Annotated[Whole, Field(ge=1)] = 1
    options: dict[str, Any] = Field(default_factory=dict)


class DaskConfig(KnownKeys):
    scheduler: str | None = None
    jobqueue: Jobqueue | None = None
    wait_seconds: Annotated[Number, Field(gt=0)] = 600

    @property
    def is_remote(self) -> bool:
        return bool(self.scheduler or self.jobqueue)


class Config(KnownKeys):
    studies: Annotated[list[str], BeforeValidator(as_list)] = Field(default_factory=list)
    batch_seconds: Annotated[Number, Field(gt=0)] = 300
    threads_per_job: Annotated[Whole, Field(ge=1)] = 8
    dask: DaskConfig = DaskConfig()


def _may_unset(place: Place) -> bool:
    """A misspelt key is kept, even with no value, so that it is reported. Any option will do."""
    return "options" in place[:-1] or place[-1] in keys_beside(Config, place)


def _merge(base: dict[str, Any], over: Mapping[str, Any], place: Place = ()) -> None:
    if place == ("dask",) and any(over.get(key) not in _NOTHING for key in _WAYS_TO_A_CLUSTER):
        for key in _WAYS_TO_A_CLUSTER - over.keys():
            base.pop(key, None)
    for key, value in over.items():
        if isinstance(value, Mapping):
            if not isinstance(base.get(key), dict):
                base[key] = {}
            _merge(base[key], value, (*place, key))
        elif value in _NOTHING and _may_unset((*place, key)):
            base.pop(key, None)
        else:
            base[key] = value


def load_config(files: Sequence[Path], overrides: Mapping[str, Any]) -> Config:
    """Each file in turn, and then the overrides, changes only the keys that it names.

    Files are read here because Snakemake would take 12:00:00 for 43200, and 0042 for 34.
    """
    trees = [YamlTree(path, optional=True) for path in files if path.exists()]
    sources = [
        *(str(tree.faults.path) for tree in trees),
        *["Snakemake's config"] * bool(overrides),
    ]
    merged = trees[0] if len(sources) == len(trees) == 1 else YamlTree(Path(os.devnull), True)
    merged.faults.path = Path(" with ".join(sources))
    root: dict[str, Any] = {}
    for tree in trees:
        tree.faults.raise_any()
        _merge(root, tree.root)
    _merge(root, overrides)
    merged.root = root
    config = validated(Config, merged)
    if config and config.dask.jobqueue:
        if config.dask.scheduler:
            merged.fault(("dask",), "both scheduler and jobqueue are set. Keep one.")
        for key in _SPOILT_AS_NUMBERS:
            if not isinstance(value := config.dask.jobqueue.options.get(key, ""), str):
                fault = f"Snakemake read it as the number {value}. Put it in quotes."
                merged.fault(("dask", "jobqueue", "options", key), fault)
    merged.faults.raise_any()
    assert config
    return config


def study_paths(config: Config) -> list[Path]:
    """The listed files; a directory stands for the YAML files in it."""
    paths: list[Path] = []
    for entry in map(Path, config.studies):
        paths += sorted(entry.glob("[!.]*.y*ml")) if entry.is_dir() else [entry]
    if not paths:
        raise InputError(
            f"There is no study to run. Name one (coopnet run STUDY.yaml), or list some under "
            f"`studies` in {DEFAULT_CONFIG}. `coopnet init DIR` writes an example."
        )
    return list({path.resolve(): path for path in paths}.values())


def load_studies(paths: list[Path]) -> tuple[dict[Path, Study], list[str]]:
    """All the studies and their warnings, or one error with the faults of every file."""
    studies, warnings, faults = {}, [], []
    for path in paths:
        try:
            studies[path], noted = load_study(path)
            warnings += noted
        except InputError as error:
            faults.append(str(error))
    # Some file systems do not tell upper case from lower.
    uses = Counter(study.name.casefold() for study in studies.values())
    faults += [
        f"{path}, name: another study is also named {study.name!r}. Rename one."
        for path, study in studies.items()
        if uses[study.name.casefold()] > 1
    ]
    if faults:
        raise InputError("\n".join(faults))
    return studies, warnings
