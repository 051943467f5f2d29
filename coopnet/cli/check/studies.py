"""How a study or a configuration is read."""

from pathlib import Path
from typing import Any

from coopnet.base.errors import counted, listed
from coopnet.cli.check.reading import Reading, cell_text, member_rows, period_sentence
from coopnet.model.member import OFFER_FIELDS
from coopnet.study.spec.axes import axis_length, axis_values
from coopnet.study.spec.config_file import Config, load_config, load_studies, study_paths
from coopnet.study.spec.study_file import load_study
from coopnet.study.spec.yaml_tree import YamlTree

_MOST_VALUES_SHOWN = 8


def check_yaml(path: Path) -> Reading:
    """Read the file as a configuration if it has only such keys, and else as a study."""
    keys = YamlTree(path).root.keys()
    if keys <= Config.model_fields.keys():
        return _read_config(path)
    return _read_study(path)


def _read_config(path: Path) -> Reading:
    config = load_config([path], {})
    paths = study_paths(config) if config.studies else []
    studies, warnings = load_studies(paths)
    rows = [{"study": study.name, "points": study.points} for study in studies.values()]
    where = "a Dask cluster" if config.dask.is_remote else "Snakemake's own jobs"
    return Reading("configuration", [f"Points are solved on {where}."], rows, warnings)


def _read_study(path: Path) -> Reading:
    study, warnings = load_study(path)
    summary = [
        f"It has {counted(study.points, 'point')}, for each of {', '.join(study.methods)}.",
        period_sentence(study.per),
    ]
    for name, source in study.policies.items():
        summary.append(f"  policy {name}: {source.function} in {source.file}, which `run` executes")
    for row in study.table_buyers:
        terms = row.model_dump(exclude={"name"}, exclude_defaults=True)
        stated = ", ".join(f"{key} {cell_text(value)}" for key, value in terms.items())
        summary.append(f"  buyer {row.name}: {stated}")
    for name, axis in study.grid.items():
        summary.append(f"  {name}: {_axis_text(axis)}")
    if study.cases:
        summary.append(f"  case: {listed(list(study.cases))}")
    for name, spread in study.uncertain.items():
        summary.append(f"  {name}, sampled: {spread}")
    if study.test_bed:
        summary += [f"  {name}: {text}" for name, text in study.test_bed.in_words.items()]
        summary.append("The members below are those of its largest instance.")
    rows = member_rows(study.table_rows, without=OFFER_FIELDS if study.buyers else ())
    return Reading("study", summary, rows, warnings, study.per)


def _axis_text(axis: Any) -> str:
    values = [cell_text(value) for value in axis_values(axis)]
    if len(values) > _MOST_VALUES_SHOWN:
        return f"{axis_length(axis):,} values from {values[0]} to {values[-1]}"
    return ", ".join(values)
