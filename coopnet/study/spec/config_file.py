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
# Each of these values unsets a key. Snakemake's --config leaves them as text.
_UNSET_VALUES = (None, "", "null", "~")
# Options of the job queue that must stay text, though they may look like numbers.
_TEXT_OPTIONS = ("walltime", "account", "project", "queue")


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
    """Whether an empty value removes this key: it must be known, or one of the queue's options.

    A misspelt key is kept, even with no value, so that it is reported.
    """
    return "options" in place[:-1] or place[-1] in keys_beside(Config, place)


def _merge(base: dict[str, Any], layer: Mapping[str, Any], place: Place = ()) -> None:
    """Change `base` in place: set or unset each key that `layer` names, at any depth."""
    if place == ("dask",):
        names_a_cluster = any(layer.get(key) not in _UNSET_VALUES for key in _WAYS_TO_A_CLUSTER)
        if names_a_cluster:
            for key in _WAYS_TO_A_CLUSTER - layer.keys():
                base.pop(key, None)
    for key, value in layer.items():
        if isinstance(value, Mapping):
            if not isinstance(base.get(key), dict):
                base[key] = {}
            _merge(base[key], value, (*place, key))
        elif value in _UNSET_VALUES and _may_unset((*place, key)):
            base.pop(key, None)
        else:
            base[key] = value


def _merged_tree(trees: list[YamlTree], overrides: Mapping[str, Any]) -> YamlTree:
    """Merge the layers into one tree. Its faults have line numbers only if it is one file."""
    root: dict[str, Any] = {}
    for tree in trees:
        tree.faults.raise_any()
        _merge(root, tree.root)
    _merge(root, overrides)

    if len(trees) == 1 and not overrides:
        merged = trees[0]
    else:
        sources = [str(tree.faults.path) for tree in trees]
        if overrides:
            sources.append("Snakemake's config")
        merged = YamlTree(Path(os.devnull), optional=True)
        merged.faults.path = Path(" with ".join(sources))
    merged.root = root
    return merged


def _check_jobqueue(dask: DaskConfig, tree: YamlTree) -> None:
    """Add the faults that the schema cannot see to the tree's."""
    if not dask.jobqueue:
        return
    if dask.scheduler:
        tree.fault(("dask",), "both scheduler and jobqueue are set. Keep one.")
    for key in _TEXT_OPTIONS:
        value = dask.jobqueue.options.get(key, "")
        if not isinstance(value, str):
            fault = f"Snakemake read it as the number {value}. Put it in quotes."
            tree.fault(("dask", "jobqueue", "options", key), fault)


def load_config(files: Sequence[Path], overrides: Mapping[str, Any]) -> Config:
    """Read the configuration from the files that exist, in turn, and then from `overrides`.

    Each of these layers changes only the keys that it names. Files are read here because
    Snakemake would take 12:00:00 for 43200, and 0042 for 34.
    """
    trees = [YamlTree(path, optional=True) for path in files if path.exists()]
    merged = _merged_tree(trees, overrides)
    config = validated(Config, merged)
    if config:
        _check_jobqueue(config.dask, merged)
    merged.faults.raise_any()
    assert config
    return config


def study_paths(config: Config) -> list[Path]:
    """Return the listed study files, each once. A directory stands for the YAML files in it."""
    paths: list[Path] = []
    for entry in config.studies:
        path = Path(entry)
        if path.is_dir():
            paths += sorted(path.glob("[!.]*.y*ml"))
        else:
            paths.append(path)
    if not paths:
        raise InputError(
            f"There is no study to run. Name one (coopnet run STUDY.yaml), or list some under "
            f"`studies` in {DEFAULT_CONFIG}. `coopnet init DIR` writes an example."
        )
    by_real_path = {path.resolve(): path for path in paths}
    return list(by_real_path.values())


def load_studies(paths: list[Path]) -> tuple[dict[Path, Study], list[str]]:
    """Return the studies and their warnings, or raise one error with the faults of every file."""
    studies = {}
    warnings = []
    faults = []
    for path in paths:
        try:
            study, study_warnings = load_study(path)
        except InputError as error:
            faults.append(str(error))
        else:
            studies[path] = study
            warnings += study_warnings
    # Some file systems do not tell upper case from lower.
    name_counts = Counter(study.name.casefold() for study in studies.values())
    for path, study in studies.items():
        if name_counts[study.name.casefold()] > 1:
            faults.append(f"{path}, name: another study is also named {study.name!r}. Rename one.")
    if faults:
        raise InputError("\n".join(faults))
    return studies, warnings
