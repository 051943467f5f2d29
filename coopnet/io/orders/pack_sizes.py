"""What a unit of measure in a log stands for: 'Each', 'Box of 12' or 'kg'."""

import re
from typing import NamedTuple

from coopnet.model.member import name_key

PIECES = "pieces"
_SIZES: dict[str, dict[float, str]] = {
    PIECES: {
        1: "ea each pc pcs pce piece pieces unit units un u item items single singles st stk stück",
        2: "pair pairs pr paar",
        12: "dozen dozens doz dz dzn",
    },
    "kg": {
        1e-3: "g gram grams gr",
        0.45359237: "lb lbs pound pounds",
        1: "kg kgs kilo kilos kilogram kilograms",
        # A ton may be one of three.
        1e3: "t to tonne tonnes",
    },
    "litres": {1e-3: "ml", 1: "l lt ltr litre litres liter liters", 100: "hl"},
    "metres": {0.01: "cm", 1: "m metre metres meter meters", 1e3: "km"},
}
_BY_WORD = {
    word: (measure, size)
    for measure, sizes in _SIZES.items()
    for size, words in sizes.items()
    for word in words.split()
}
_PACK = re.compile(
    r"box(es)?|bx|cases?|cs|ca|packs?|pk|pck|pkg|packets?|cartons?|ctn|kartons?|kar|ct|pallets?|pal|"
    r"bags?|sacks?|trays?|crates?|rolls?|bundles?|drums?|sets?"
)
_FILLERS = ("of", "x", "à", "a", "zu", "mit", "per", "with", "er")


class PackSize(NamedTuple):
    """It is so much of a `measure`. A pack that does not say how much has neither."""

    measure: str | None
    size: float
    is_known: bool


def pack_size(text: str) -> PackSize:
    key = name_key(text)
    numbers = re.findall(r"\d+(?:[.,]\d+)?", key)
    words = [word for word in re.findall(r"[^\W\d_]+", key) if word not in _FILLERS]
    measures = [_BY_WORD[word] for word in words if word in _BY_WORD]
    packs = [word for word in words if _PACK.fullmatch(word)]
    is_known = bool(words) and len(measures) + len(packs) == len(words)
    # 1,000 and 1.000 could each be either of two numbers.
    is_clear = not any(re.search(r"[.,]\d{3}$", number) for number in numbers)
    if not (is_known and is_clear) or len(measures) > 1 or (packs and not numbers):
        return PackSize(None, 0, is_known)
    if len(numbers) > 1 and not re.search(r"\d ?[x×*] ?\d", key):
        return PackSize(None, 0, is_known)
    measure, size = measures[0] if measures else (PIECES, 1)
    for number in numbers:
        size *= float(number.replace(",", "."))
    return PackSize(measure, size, is_known)
