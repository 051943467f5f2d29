"""Commas and spaces in a grid that could part two values, or be part of one."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from coopnet.io.field_numbers import parse_number
from coopnet.model.member import WHOLE_RANGES
from coopnet.study.spec.yaml_tree import Items, Quoted

_LEADING_ZERO = re.compile(r"0\d+")


def _numbers(field: str, texts: Sequence[str], mark: str = ".") -> list[float] | None:
    try:
        return [parse_number(field, text, mark) for text in texts]
    except ValueError:
        return None


def _joined(field: str, texts: Sequence[str]) -> list[float] | None:
    """With commas that set off thousands where they can, and are decimal commas otherwise."""
    return _numbers(field, texts) or _numbers(field, texts, ",")


def _is_ordered(values: Sequence[float]) -> bool:
    steps = [after - before for before, after in pairwise(values)]
    return all(step > 0 for step in steps) or all(step < 0 for step in steps)


def _run_together(field: str, items: Items) -> list[float] | None:
    """The other reading of [1,200, 1,500]. A list like [2,3,4] has none."""
    texts = [items[0]]
    for item, is_close in zip(items[1:], items.is_close[1:], strict=True):
        texts += [f"{texts.pop()},{item}" if is_close else item]
    if len(texts) == len(items):
        return None
    has_zeros = any(map(_LEADING_ZERO.fullmatch, items))
    if len(texts) > 1:
        return _joined(field, texts)
    is_thousand = re.fullmatch(r"\d,\d{3}", texts[0]) and field not in WHOLE_RANGES
    if (has_zeros or is_thousand) and (whole := _joined(field, texts)):
        return whole
    is_odd = has_zeros or not _is_ordered(_numbers(field, items) or [0, 0])
    if not is_odd or len(items) % 2:
        return None
    pairs = _joined(field, [f"{a},{b}" for a, b in zip(items[::2], items[1::2], strict=True)])
    return pairs if pairs and _is_ordered(pairs) else None


def _taken_apart(field: str, given: Any) -> list[float] | None:
    """The other reading of 100,200,300 with no brackets, or of [100 200 300]."""
    items = given if isinstance(given, list) else [given]
    parts = [re.split(r", *| +", item.strip()) for item in items]
    texts, most = [text for each in parts for text in each], max(map(len, parts))
    if most == 1 or any(map(_LEADING_ZERO.fullmatch, texts)):
        return None
    if not (apart := _numbers(field, texts)) or most > 2:
        return apart
    # Quotes, or a line of its own in a list, show that 2,5 is one value.
    split = [item for item, each in zip(items, parts, strict=True) if len(each) > 1]
    if all(isinstance(item, Quoted) or (given is items and "," in item) for item in split):
        return None
    return apart if len(items) == 1 or _is_ordered(apart) else None


def _written(values: Sequence[float]) -> str:
    return f"[{', '.join(f'{value:.15g}' for value in values)}]"


def refuse_if_two_readings(field: str, given: Any) -> None:
    items = given if isinstance(given, list) else [given]
    if not items or not all(isinstance(item, str) for item in items):
        return
    if isinstance(given, Items) and (joined := _run_together(field, given)):
        apart = _numbers(field, items)
    else:
        joined, apart = _joined(field, items), _taken_apart(field, given)
    if apart and joined:
        raise ValueError(
            f"this could be {_written(joined)} or {_written(apart)}. Write the one that you mean."
        )
    if apart or (joined and not _numbers(field, items) and len(joined) < len(items)):
        raise ValueError(
            f"this is not clear. If you mean {_written(apart or joined or [])}, write that."
        )
