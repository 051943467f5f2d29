"""A study that is given as a dict, written as the file that the workflow reads."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from coopnet.base.errors import InputError, quoted
from coopnet.base.files import write_text
from coopnet.model.buyer import Buyer
from coopnet.model.member import OFFER_FIELDS, Member
from coopnet.study.layout import GIVEN_STUDIES
from coopnet.study.spec.study_schema import BuyerRow, safe_name


def write_study(study: Mapping[str, Any], directory: Path) -> Path:
    """Write the study under `directory`, with its files' paths relative to it. Returns its own."""
    try:
        name = safe_name(str(study.get("name") or ""))
    except ValueError as error:
        mend = str(error) if study.get("name") else "this key is missing. Add it."
        raise InputError(f"name: {mend}") from None
    folder = directory / GIVEN_STUDIES
    content = {key: _plain(value, key, "buyers" in study) for key, value in study.items()}
    period = getattr(study.get("members"), "per", None)
    if period:
        content.setdefault("per", period)

    def located(file: str, mark: str = "#") -> str:
        path = file.rpartition(mark)[0] or file
        is_only_here = Path(path).exists() and not (directory / path).exists()
        found = Path(path) if is_only_here else directory / path
        return os.path.relpath(found.resolve(), folder.resolve()) + file.removeprefix(path)

    for key in ("members", "buyers", "cases", "orders"):
        if isinstance(content.get(key), str):
            content[key] = located(content[key])
    if isinstance(content.get("orders"), dict) and content["orders"].get("file"):
        content["orders"]["file"] = located(str(content["orders"]["file"]))
    if isinstance(content.get("policies"), dict):
        places = content["policies"].items()
        content["policies"] = {policy: located(str(place), ":") for policy, place in places}

    path = folder / f"{name}.yaml"
    text = yaml.safe_dump(content, sort_keys=False, allow_unicode=True)
    if not path.is_file() or path.read_text("utf-8", "replace") != text:
        write_text(path, text)
    return path


def _plain(value: Any, key: str, has_buyers: bool) -> Any:
    """The value as text, numbers, lists and dicts. `key` is the one that it is under."""
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, bool | int | float):
        return value
    if isinstance(value, Member | Buyer):
        return _row(value, has_buyers)
    if isinstance(value, Mapping):
        return {str(name): _plain(item, key, has_buyers) for name, item in value.items()}
    if isinstance(value, str | os.PathLike) or hasattr(value, "isoformat"):
        return str(value)
    if isinstance(value, Iterable) and not hasattr(value, "columns"):
        return [_plain(item, key, has_buyers) for item in value]
    mend = "Save it in a file, and give the path."
    if callable(value):
        mend = "Workers need its source: put it in a file, and write 'rule.py:build'."
    raise InputError(f"{key}: a study cannot hold a {quoted(type(value).__name__)}. {mend}")


def _row(record: Member | Buyer, has_buyers: bool) -> dict[str, Any]:
    row = asdict(record)
    if isinstance(record, Buyer):
        return {name: row[name] for name in BuyerRow.model_fields if row[name] is not None}
    for field in fields(record):
        is_default = row[field.name] == field.default and field.name not in OFFER_FIELDS
        if is_default or (has_buyers and field.name in OFFER_FIELDS):
            del row[field.name]
    return row
