"""What made a study's results: versions, seeds and texts."""

import json
import platform
from collections.abc import Iterable
from functools import cache
from importlib import metadata
from typing import Any

from coopnet.base.version import __version__
from coopnet.study.spec.study_schema import Study

PROVENANCE_KEY = b"coopnet.provenance"
_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "highspy", "pulp", "pandas", "pyarrow")


@cache
def versions_here() -> str:
    """Those of coopnet, Python and the numerical libraries in this process, as JSON."""
    versions = {"coopnet": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = "unknown"
    return json.dumps(versions)


def provenance(study: Study, versions_of_points: Iterable[str]) -> str:
    """The record of a study's results, as JSON.

    A point is reused when a library is upgraded, so each name has a list of versions.
    """
    versions: dict[str, list[str]] = {}
    for text in sorted({versions_here(), *versions_of_points}):
        for name, version in json.loads(text).items():
            if version not in versions.setdefault(name, []):
                versions[name].append(version)
    seeds = {"study": study.seed}
    if study.test_bed:
        seeds["test_bed"] = study.test_bed.seed_or(study.seed)
    record: dict[str, Any] = {"versions": versions, "seeds": seeds, "text": study.text}
    record["programs"] = {
        file: text for source in study.policies.values() for file, text in source.texts.items()
    }
    return json.dumps(record)
