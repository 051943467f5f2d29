"""Axes, places and stretches of a grid: as labels, and in the words of a finding."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from coopnet.base.errors import MOST_NAMED, listed
from coopnet.model.results import figure
from coopnet.study.spec.axes import split_axis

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
    "base_stock": ("base stock", "S"),
    "rationing_level": ("rationing level", "R"),
    "price_ratio": ("price ratio", "p / pₑ"),
}
_NOUNS = {"external_price": "price", "count": "network size"}
# More stretches than this are told as one.
_MOST_STRETCHES = 3


def _names(field: str) -> tuple[str, ...]:
    return _FIELD_LABELS.get(field, (field.replace("_", " "),))


def axis_label(axis: str) -> str:
    member, field = split_axis(axis)
    label = " ".join(_names(field))
    return f"{member}: {label}" if member else label


def axis_name(axis: str) -> str:
    """As in "north's own demand rate"."""
    member, field = split_axis(axis)
    return f"{member}'s {_names(field)[0]}" if member else _names(field)[0]


def value_text(axis: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    return f"{100 * value:.10g}%" if axis == "service_level" else f"{value:,.10g}"


def rough(amount: float) -> str:
    """An estimate, to three digits or whole units."""
    return "-" * bool(amount < 0) + figure(abs(amount))


def percent(share: float) -> str:
    """Rounded to neither 0 nor 100%, unless it is that."""
    if 0 < share < 0.005 or 0.995 <= share < 1:
        return "under 1%" if share < 0.5 else "over 99%"
    return f"{share:.0%}"


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def opening(lead: str, texts: Sequence[str]) -> str:
    """The first sentence of their paragraph."""
    return sentence(lead + texts[0])


def paragraph(lead: str, texts: Sequence[str]) -> str:
    return " ".join([opening(lead, texts), *map(sentence, texts[1:])])


def joined(items: Sequence[str], most: int = MOST_NAMED) -> str:
    """As in "a, b and c"; a long list is cut."""
    if len(items) > most:
        return listed(items)
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def where(values: Mapping[str, Any], axes: Sequence[str]) -> str:
    """A point's place for a title, such as "pₑ = 100, γ = 0.8"."""
    parts = []
    for axis in axes:
        member, field = split_axis(axis)
        value = values[axis] if isinstance(values[axis], str) else f"{values[axis]:.6g}"
        owner = f"{member} " if member else ""
        parts.append(value if axis == "case" else f"{owner}{_names(field)[-1]} = {value}")
    return ", ".join(parts)


def _noun(axis: str) -> str:
    member, field = split_axis(axis)
    noun = _NOUNS.get(field, _names(field)[0])
    return f"{member}'s {noun}" if member else noun


def _one(axis: str, value: Any) -> str:
    """As in "a price of 40"."""
    noun, text = _noun(axis), value_text(axis, value)
    if isinstance(value, str) or axis == "sample":
        return f"{noun} {text}"
    article = "" if "." in axis else "an " if noun[0] in "aeio" else "a "
    return f"{article}{noun} of {text}"


def in_words(values: Mapping[str, Any], axes: Sequence[str]) -> str:
    """As in "in case boom, at a price of 40 and a service level of 90%"."""
    groups = {"in": list[str](), "with": [], "at": []}
    for axis in axes:
        kind = "with" if isinstance(values[axis], str) else "at"
        groups["in" if axis in ("case", "sample") else kind].append(_one(axis, values[axis]))
    return ", ".join(
        f"{word} {joined(parts, len(parts))}" for word, parts in groups.items() if parts
    )


def runs(inside: np.ndarray) -> np.ndarray:
    """[run, (first, past the last)]."""
    return np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)


def stretch(axis: str, values: np.ndarray, inside: np.ndarray) -> str:
    """Where along an axis something holds, as in "from a price of 40". Only its values count."""
    noun, found = _noun(axis), runs(inside)
    texts = [value_text(axis, value) for value in values]
    if values.dtype.kind not in "if" or axis == "sample":
        word = "in" if axis in ("case", "sample") else "with"
        if inside.all() or not inside.any():
            return f"{word} {'every' if inside.any() else 'no'} {noun}"
        return f"{word} {noun} {joined([texts[at] for at in np.flatnonzero(inside)])}"
    whole = f"{noun} from {texts[0]} to {texts[-1]}"
    if inside.all() or not inside.any():
        if "." in axis:
            return f"{'throughout' if inside.any() else 'nowhere'}, for {whole}"
        return f"at {'every' if inside.any() else 'no'} {whole}"
    if len(found) > _MOST_STRETCHES:
        return f"on and off from {_one(axis, values[found[0, 0]])} to {texts[found[-1, 1] - 1]}"
    parts = []
    for first, end in found.tolist():
        if first == 0:
            parts.append(f"{'up to' if end > 1 else 'at'} {_one(axis, values[end - 1])}")
        elif end - first == 1:
            parts.append(f"at {_one(axis, values[first])}")
        else:
            last = f" to {texts[end - 1]}" * (end < len(values))
            parts.append(f"from {_one(axis, values[first])}{last}")
    return joined(parts)
