"""How uncertain one input is, in the forms that a study file may give."""

from typing import Any

from coopnet.base.errors import quoted, suggestion
from coopnet.io.field_numbers import parse_number
from coopnet.model.member import WHOLE_RANGES
from coopnet.study.spec.axes import CHOICES
from coopnet.study.spec.schema import NUMBER_SCHEMA, KnownKeys

FITTED = "fitted"
_BELLS = ("normal", "lognormal")
_FORMS = (
    "Write {between: [2, 4]}, {between: [2, 4], most_likely: 2.5}, {within: 20%}, "
    "{normal: {mean: 3, sd: 0.5}}, {lognormal: {mean: 3, sd: 0.5}} or fitted."
)
# A stated value further than this many standard deviations from the mean is not a likely one.
_LIKELY = 3

_BELL_SCHEMA = {
    "type": "object",
    "properties": dict.fromkeys(("mean", "sd"), NUMBER_SCHEMA),
    "required": ["mean", "sd"],
    "additionalProperties": False,
}
_KEYS = {
    "between": {"type": "array", "items": NUMBER_SCHEMA, "minItems": 2, "maxItems": 2},
    **dict.fromkeys(("most_likely", "within"), NUMBER_SCHEMA),
    **dict.fromkeys(_BELLS, _BELL_SCHEMA),
}
_SPREAD_SCHEMA = {"type": "object", "properties": _KEYS, "additionalProperties": False}
UNCERTAIN_SCHEMA = {
    "anyOf": [
        {"const": FITTED},
        {"type": "object", "additionalProperties": {"anyOf": [{"const": FITTED}, _SPREAD_SCHEMA]}},
    ]
}


class Spread(KnownKeys):
    """A distribution about its `centre`. Unless it is a bell, `low` and `high` are its ends.

    The shapes are uniform, triangular, normal, lognormal, `within` (uniform, of a factor on the
    members' own values) and `fitted` (the ends are those of a 95% interval). A bell's ends are
    one standard deviation from its mean. `nominal` is the value for which a rule is chosen.
    """

    shape: str
    low: float
    centre: float
    high: float
    nominal: float

    @classmethod
    def of(cls, shape: str, low: float, centre: float, high: float) -> "Spread":
        return cls(shape=shape, low=low, centre=centre, high=high, nominal=centre)

    @property
    def is_factor(self) -> bool:
        return self.shape == "within"

    def allows(self, value: float) -> bool:
        if self.shape in _BELLS:
            return abs(value - self.centre) <= _LIKELY * (self.high - self.centre)
        return self.low <= value <= self.high

    def __str__(self) -> str:
        ends, apart = f"{self.low:g} to {self.high:g}", self.high - self.centre
        return {
            "uniform": ends,
            "triangular": f"{ends}, most likely {self.centre:g}",
            "within": f"within {100 * apart:.6g}%",
            FITTED: f"{ends} with 95% confidence",
        }.get(self.shape, f"{self.shape}, mean {self.centre:g}, sd {apart:.6g}")


def _between(field: str, given: dict[str, Any]) -> Spread:
    if not isinstance(ends := given["between"], list) or len(ends) != 2:
        raise ValueError("between takes two numbers, as in [2, 4.5], with no other commas.")
    low, high = (parse_number(field, end or "") for end in ends)
    if low >= high:
        raise ValueError(f"between {low:g} and {high:g} is empty. Put the lower number first.")
    if "most_likely" not in given:
        return Spread.of("uniform", low, (low + high) / 2, high)
    if not low <= (peak := parse_number(field, given["most_likely"] or "")) <= high:
        raise ValueError(f"most_likely {peak:g} must be from {low:g} to {high:g}.")
    return Spread.of("triangular", low, peak, high)


def _within(field: str, given: Any) -> Spread:
    if field == "service_level":
        raise ValueError("a share of a service level is unclear. Write {between: [0.8, 0.9]}.")
    try:
        # Without its sign, 0.5 could be a share or an amount.
        share = parse_number("precision", given) if str(given).rstrip().endswith("%") else 0.0
    except ValueError:
        share = 0.0
    if not 0 < share < 1:
        raise ValueError(
            f"within {quoted(given)} must be a percentage below 100, such as 20%. "
            "For amounts, write {between: [2, 4]}."
        )
    return Spread.of("within", 1 - share, 1, 1 + share)


def _bell(field: str, shape: str, given: Any) -> Spread:
    if not isinstance(given, dict) or set(given) != {"mean", "sd"}:
        raise ValueError(
            f"{shape} takes a mean and an sd, as in {{{shape}: {{mean: 3, sd: 0.5}}}}."
        )
    mean, sd = (parse_number(field, given[key] or "") for key in ("mean", "sd"))
    if not (mean and sd):
        raise ValueError("the mean and the sd must be above 0.")
    return Spread.of(shape, mean - sd, mean, mean + sd)


def parse_spread(field: str, given: Any) -> Spread:
    """Raises ValueError with the mend."""
    if field in CHOICES or field in WHOLE_RANGES:
        raise ValueError(f"{field} cannot be sampled. List its values in the grid.")
    if not isinstance(given, dict) or not given:
        raise ValueError(f"{quoted(given)} is not a distribution. {_FORMS}")
    if unknown := [key for key in given if key not in _KEYS]:
        raise ValueError(f"{quoted(unknown[0])} is not known. {suggestion(unknown[0], _KEYS)}")
    if given.keys() - {"most_likely"} == {"between"}:
        return _between(field, given)
    (form, value), *others = given.items()
    if others or form == "most_likely":
        raise ValueError(f"{quoted(', '.join(given))} is not one distribution. {_FORMS}")
    spread = _within(field, value) if form == "within" else _bell(field, form, value)
    if not spread.low < spread.centre < spread.high:
        raise ValueError("its spread is too small to change the value. Widen it, or remove it.")
    return spread
