"""Axes, places and stretches of a grid: as labels, and in the words of a finding."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from coopnet.base.errors import MOST_NAMED, listed
from coopnet.model.results import figure
from coopnet.study.spec.axes import split_axis

# Each field's name and symbol.
_FIELD_LABELS = {
    "production_rate": ("production rate", "μ"),
    "own_rate": ("own demand rate", "λ"),
    "external_rate": ("external demand rate", "λₑ"),
    "own_price": ("own price", "p"),
    "external_price": ("external price", "pₑ"),
    "holding_cost": ("holding cost", "h"),
    "service_level": ("service level", "γ"),
    "demand_variability": ("demand variability", "D"),
    "production_variability": ("production variability", "Dₚ"),
    "count": ("members", "N"),
    "network_size": ("network size", "N"),
    "base_stock": ("base stock", "S"),
    "rationing_level": ("rationing level", "R"),
    "rate": ("volume",),
    "window_days": ("window in days",),
    "measured_per": ("measured period",),
    "price_ratio": ("price ratio", "p / pₑ"),
}
# What a sentence calls a field, where that is not its name.
_NOUNS = {"external_price": "price", "count": "network size"}
# Axes whose values only number their points, and so have no order.
NUMBERINGS = ("sample", "instance")
# More stretches than this are described as one.
_MOST_STRETCHES = 3


def _labels(field: str) -> tuple[str, ...]:
    """Return the field's name, followed by its symbol if it has one."""
    return _FIELD_LABELS.get(field, (field.replace("_", " "),))


def axis_label(axis: str) -> str:
    """Label an axis on a chart, as in "north: own demand rate λ"."""
    member, field = split_axis(axis)
    label = " ".join(_labels(field))
    return f"{member}: {label}" if member else label


def axis_name(axis: str) -> str:
    """Name an axis in a sentence, as in "north's own demand rate"."""
    member, field = split_axis(axis)
    name = _labels(field)[0]
    return f"{member}'s {name}" if member else name


def value_text(axis: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    if split_axis(axis)[1] == "service_level":
        return f"{100 * value:.10g}%"
    return f"{value:,.10g}"


def rough(amount: float) -> str:
    """Format an estimate to three digits or whole units."""
    sign = "-" if amount < 0 else ""
    return sign + figure(abs(amount))


def percent(share: float) -> str:
    """Format a share as a whole percentage, without rounding it to 0% or 100%."""
    if 0 < share < 0.005:
        return "under 1%"
    if 0.995 <= share < 1:
        return "over 99%"
    return f"{share:.0%}"


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def opening(lead: str, texts: Sequence[str]) -> str:
    """Return the first sentence of `paragraph(lead, texts)`."""
    return sentence(lead + texts[0])


def paragraph(lead: str, texts: Sequence[str]) -> str:
    """Make a sentence of each text. The first starts with `lead`."""
    return " ".join([opening(lead, texts), *map(sentence, texts[1:])])


def joined(items: Sequence[str], most: int = MOST_NAMED) -> str:
    """Join items as in "a, b and c". A list of more than `most` is cut."""
    if len(items) > most:
        return listed(items)
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} and {items[-1]}"


def where(values: Mapping[str, Any], axes: Sequence[str]) -> str:
    """Describe a point for a title, as in "pₑ = 100, γ = 0.8"."""
    parts = []
    for axis in axes:
        value = values[axis]
        text = value if isinstance(value, str) else f"{value:.6g}"
        if axis == "case":
            parts.append(text)
            continue
        member, field = split_axis(axis)
        owner = f"{member} " if member else ""
        symbol = _labels(field)[-1]
        parts.append(f"{owner}{symbol} = {text}")
    return ", ".join(parts)


def _noun(axis: str) -> str:
    member, field = split_axis(axis)
    noun = _NOUNS.get(field, _labels(field)[0])
    return f"{member}'s {noun}" if member else noun


def _named_value(axis: str, value: Any) -> str:
    """Name one value of an axis, as in "a price of 40" or "case boom"."""
    noun = _noun(axis)
    text = value_text(axis, value)
    if isinstance(value, str) or axis in NUMBERINGS:
        return f"{noun} {text}"
    if "." in axis:  # a member's own field takes no article
        return f"{noun} of {text}"
    article = "an" if noun[0] in "aeio" else "a"
    return f"{article} {noun} of {text}"


def in_words(values: Mapping[str, Any], axes: Sequence[str]) -> str:
    """Describe a point, as in "in case boom, at a price of 40 and a service level of 90%"."""
    by_preposition: dict[str, list[str]] = {"in": [], "with": [], "at": []}
    for axis in axes:
        if axis in ("case", *NUMBERINGS):
            preposition = "in"
        elif isinstance(values[axis], str):
            preposition = "with"
        else:
            preposition = "at"
        by_preposition[preposition].append(_named_value(axis, values[axis]))
    return ", ".join(
        f"{preposition} {joined(parts, most=len(parts))}"
        for preposition, parts in by_preposition.items()
        if parts
    )


def runs(inside: np.ndarray) -> np.ndarray:
    """Return a row (start, stop) for each run of True. As in a slice, `stop` is past its end."""
    changes = np.diff(inside, prepend=False, append=False)
    return np.flatnonzero(changes).reshape(-1, 2)


def stretch(axis: str, values: np.ndarray, inside: np.ndarray) -> str:
    """Say at which `values` of an axis `inside` holds, as in "from a price of 40".

    Only the axis's own values are named: nothing is interpolated between them.
    """
    if values.dtype.kind not in "if" or axis in NUMBERINGS:
        return _unordered_stretch(axis, values, inside)
    if inside.any() and not inside.all():
        return _partial_stretch(axis, values, inside)
    whole = f"{_noun(axis)} from {value_text(axis, values[0])} to {value_text(axis, values[-1])}"
    if "." in axis:
        return f"throughout, for {whole}" if inside.any() else f"nowhere, for {whole}"
    return f"at every {whole}" if inside.any() else f"at no {whole}"


def _unordered_stretch(axis: str, values: np.ndarray, inside: np.ndarray) -> str:
    preposition = "in" if axis in ("case", *NUMBERINGS) else "with"
    noun = _noun(axis)
    if not inside.any():
        return f"{preposition} no {noun}"
    if inside.all():
        return f"{preposition} every {noun}"
    texts = [value_text(axis, value) for value in values[inside]]
    return f"{preposition} {noun} {joined(texts)}"


def _partial_stretch(axis: str, values: np.ndarray, inside: np.ndarray) -> str:
    spans = runs(inside).tolist()
    if len(spans) > _MOST_STRETCHES:
        first, last = values[inside][[0, -1]]
        return f"on and off from {_named_value(axis, first)} to {value_text(axis, last)}"
    parts = []
    for start, stop in spans:
        first, last = values[start], values[stop - 1]
        if stop - start == 1:
            parts.append(f"at {_named_value(axis, first)}")
        elif start == 0:
            parts.append(f"up to {_named_value(axis, last)}")
        elif stop == len(values):
            parts.append(f"from {_named_value(axis, first)}")
        else:
            parts.append(f"from {_named_value(axis, first)} to {value_text(axis, last)}")
    return joined(parts)
