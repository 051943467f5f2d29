"""The workflow's configuration: which studies run, and on what."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from coopnet.inputs.schema import KnownKeys, Number, OneOf, Whole, validated
from coopnet.inputs.study_file import load_study
from coopnet.inputs.study_schema import Study, as_list
from coopnet.inputs.yaml_tree import YamlTree
from coopnet.model.errors import InputError

DEFAULT_CONFIG = Path("config/config.yaml")
CLUSTERS = ("slurm", "pbs", "sge", "lsf", "htcondor", "oar", "moab")


class Jobqueue(KnownKeys):
    cluster: Annotated[str, OneOf(CLUSTERS)] = "slurm"
    jobs: Annotated[Whole, Field(ge=1)] = 1
    options: dict[str, Any] = Field(default_factory=dict)


class DaskConfig(KnownKeys):
    scheduler: str | None = None
    jobqueue: Jobqueue | None = None
    wait_seconds: Number = 600


class Config(KnownKeys):
    studies: Annotated[list[str], BeforeValidator(as_list)] = Field(default_factory=list)
    batch_seconds: Annotated[Number, Field(gt=0)] = 300
    threads_per_job: Annotated[Whole, Field(ge=1)] = 8
    dask: DaskConfig = DaskConfig()


def load_config(overrides: dict[str, Any]) -> Config:
    """config/config.yaml if there is one, under what Snakemake's options have set."""
    tree = YamlTree(DEFAULT_CONFIG, optional=True)
    if overrides:
        tree.faults.path = Path(f"{DEFAULT_CONFIG} (with --config and --configfile)")
    tree.root |= overrides
    config = validated(Config, tree)
    if config and config.dask.scheduler and config.dask.jobqueue:
        tree.fault(("dask",), "both scheduler and jobqueue are set. Keep one.")
    tree.faults.raise_any()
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
