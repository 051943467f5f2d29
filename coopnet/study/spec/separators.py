"""Refusing a grid's axis whose commas or spaces could be read in two ways.

[1,200, 1,500] is four numbers to YAML, but its writer probably meant two. 100,200,300 without
brackets is one number, but its writer probably meant three.
"""

import re
from collections.abc import Sequence
from itertools import chain, pairwise
from typing import Any

from coopnet.io.field_numbers import parse_number
from coopnet.model.member import WHOLE_RANGES
from coopnet.study.spec.yaml_tree import Items, Quoted

_LEADING_ZERO = re.compile(r"0\d+")


def refuse_if_two_readings(field: str, given: Any) -> None:
    """Raise ValueError if the axis's writer may have meant other numbers than YAML reads."""
    items = given if isinstance(given, list) else [given]
    if not items or not all(isinstance(item, str) for item in items):
        return

    # `joined` takes the doubtful separators as parts of numbers, and `apart` as between numbers.
    joined = _rejoin_items(field, given) if isinstance(given, Items) else None
    if joined:
        apart = _numbers(field, items)
    else:
        joined = _numbers_with_commas(field, items)
        apart = _split_items(field, items, is_list=isinstance(given, list))

    if apart and joined:
        raise ValueError(
            f"this could be {_as_yaml(joined)} or {_as_yaml(apart)}. Write the one that you mean."
        )
    if apart:
        raise _unclear(apart)
    if joined and not _numbers(field, items) and len(joined) < len(items):
        raise _unclear(joined)


def _rejoin_items(field: str, items: Items) -> list[float] | None:
    """Return the numbers meant if YAML cut some at their commas, as in [1,200, 1,500].

    Returns None if that is unlikely, as for [2,3,4].
    """
    texts = [items[0]]
    for item, is_close in zip(items[1:], items.is_close[1:], strict=True):
        if is_close:
            texts[-1] = f"{texts[-1]},{item}"
        else:
            texts.append(item)
    if len(texts) == len(items):  # a space follows every comma
        return None
    if len(texts) > 1:  # a space follows some commas, so only those part the values
        return _numbers_with_commas(field, texts)
    return _rejoin_unspaced(field, items)


def _rejoin_unspaced(field: str, items: Sequence[str]) -> list[float] | None:
    """Read a list with no spaces as one number, as [1,000], or in pairs, as [0,5,1,5]."""
    whole_text = ",".join(items)
    has_leading_zero = any(_LEADING_ZERO.fullmatch(item) for item in items)
    looks_like_thousands = re.fullmatch(r"\d,\d{3}", whole_text) and field not in WHOLE_RANGES
    if has_leading_zero or looks_like_thousands:
        one_number = _numbers_with_commas(field, [whole_text])
        if one_number:
            return one_number

    as_written = _numbers(field, items)
    if as_written and _is_monotonic(as_written) and not has_leading_zero:
        return None
    if len(items) % 2:
        return None
    pair_texts = [f"{left},{right}" for left, right in zip(items[::2], items[1::2], strict=True)]
    pairs = _numbers_with_commas(field, pair_texts)
    if pairs and _is_monotonic(pairs):
        return pairs
    return None


def _split_items(field: str, items: Sequence[str], is_list: bool) -> list[float] | None:
    """Return the numbers meant if an item holds several, as in 100,200,300 or [100 200 300].

    Returns None if that is unlikely.
    """
    parts_by_item = [re.split(r", *| +", item.strip()) for item in items]
    texts = list(chain.from_iterable(parts_by_item))
    most_parts = max(len(parts) for parts in parts_by_item)
    if most_parts == 1 or any(_LEADING_ZERO.fullmatch(text) for text in texts):
        return None
    numbers = _numbers(field, texts)
    if not numbers:
        return None
    if most_parts > 2:
        return numbers

    # Quotes, or a line of its own in a list, show that 2,5 is one value.
    in_two = [item for item, parts in zip(items, parts_by_item, strict=True) if len(parts) == 2]
    if all(isinstance(item, Quoted) or (is_list and "," in item) for item in in_two):
        return None
    if len(items) == 1 or _is_monotonic(numbers):
        return numbers
    return None


def _numbers(field: str, texts: Sequence[str], decimal_mark: str = ".") -> list[float] | None:
    """Parse the texts, or return None if any is not a valid value of `field`."""
    try:
        return [parse_number(field, text, decimal_mark) for text in texts]
    except ValueError:
        return None


def _numbers_with_commas(field: str, texts: Sequence[str]) -> list[float] | None:
    """Parse with commas as thousands separators if that works, and else as decimal commas."""
    return _numbers(field, texts) or _numbers(field, texts, decimal_mark=",")


def _is_monotonic(values: Sequence[float]) -> bool:
    steps = [after - before for before, after in pairwise(values)]
    return all(step > 0 for step in steps) or all(step < 0 for step in steps)


def _as_yaml(values: Sequence[float]) -> str:
    texts = [f"{value:.15g}" for value in values]
    return f"[{', '.join(texts)}]"


def _unclear(values: Sequence[float]) -> ValueError:
    return ValueError(f"this is not clear. If you mean {_as_yaml(values)}, write that.")
