"""A study's results file: its metadata, and reading it."""

import hashlib
import json
import os
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa

from coopnet.base.errors import InputError
from coopnet.study.layout import results_path
from coopnet.study.spec.study_schema import Study
from coopnet.study.store.checked_files import DamagedError, reading
from coopnet.study.store.code_hash import modules_hash, stored_as
from coopnet.study.store.columns import check_version
from coopnet.study.store.provenance import PROVENANCE_KEY

if TYPE_CHECKING:
    import pandas as pd

STUDY_KEY = b"coopnet.study"
FINGERPRINT_KEY = b"coopnet.fingerprint"
FAILED_KEY = b"coopnet.failed_rows"
STARVED_KEY = b"coopnet.rows_that_lacked_memory"
# Taken on loading, since a run's jobs keep the code that it began with.
_COLLECTING_CODE = modules_hash(["coopnet.study.run.collect"])


def fingerprint(study: Study) -> str:
    """Return a hash of the study and of all the code that could change its results."""
    code = [stored_as(study, method)[1] for method in study.methods]
    code.append(_COLLECTING_CODE)
    # Neither a file's comments nor its layout change any result.
    content = json.dumps([study.model_dump_json(exclude={"policies", "text"}), code])
    return hashlib.sha256(content.encode()).hexdigest()


def read_metadata(path: Path) -> dict[bytes, bytes] | None:
    """Return a results file's metadata, or None if the file is missing or damaged."""
    if not path.is_file():
        return None
    try:
        with reading(path) as file:
            check_version(path, file.schema_arrow)
            return file.metadata.metadata
    except DamagedError:
        return None


def is_damaged(path: Path) -> bool:
    """Whether the file exists, and is not as it was written."""
    if not path.is_file():
        return False
    try:
        with reading(path):
            return False
    except DamagedError:
        return True


def is_current(study: Study, path: Path) -> bool:
    """Whether the file holds all that a fresh run of the study would give."""
    metadata = read_metadata(path) or {}
    is_complete = metadata.get(FAILED_KEY) == b"0" and metadata.get(STARVED_KEY) == b"0"
    return is_complete and metadata.get(FINGERPRINT_KEY) == fingerprint(study).encode()


def stored_study(metadata: dict[bytes, bytes]) -> Study:
    return Study.model_validate_json(metadata[STUDY_KEY])


def read_results(path: Path) -> tuple[pa.Table, dict[bytes, bytes]]:
    """Return a results file's table and metadata, or say why it cannot be read."""
    if not path.is_file():
        raise InputError(f"{path}: there are no such results. Check the name, or run the study.")
    try:
        with reading(path) as file:
            check_version(path, file.schema_arrow)
            return file.read(), file.metadata.metadata
    except DamagedError as error:
        raise InputError(
            f"{path} cannot be read ({error}). Run the study again; its solved points are still "
            "in the store."
        ) from None


def results_file(study: str | os.PathLike[str], directory: str | os.PathLike[str]) -> Path:
    """Return the path of the results that a user names, by their study or by their file."""
    given = os.fspath(study)
    path = given if given.endswith(".parquet") else results_path(given)
    return Path(directory) / path


def load_results(
    study: str | os.PathLike[str], directory: str | os.PathLike[str] = "."
) -> "pd.DataFrame":
    """The results of the study with this name, run in `directory`; or those in a Parquet file.

    `attrs["study"]` holds the study that made them, and `attrs["provenance"]` the versions, seeds
    and texts.

    >>> rows = coopnet.load_results("two-plants")  # after `coopnet run study.yaml`
    >>> sorted(set(rows["method"]))
    ['exact', 'independent']
    """
    table, metadata = read_results(results_file(study, directory))
    frame = table.to_pandas()
    frame.attrs["study"] = json.loads(metadata.get(STUDY_KEY, "null"))
    frame.attrs["provenance"] = json.loads(metadata.get(PROVENANCE_KEY, "null"))
    return frame
