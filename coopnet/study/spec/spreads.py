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
_LIKELY_SDS = 3

_BELL_SCHEMA = {
    "type": "object",
    "properties": {"mean": NUMBER_SCHEMA, "sd": NUMBER_SCHEMA},
    "required": ["mean", "sd"],
    "additionalProperties": False,
}
_KEYS = {
    "between": {"type": "array", "items": NUMBER_SCHEMA, "minItems": 2, "maxItems": 2},
    "most_likely": NUMBER_SCHEMA,
    "within": NUMBER_SCHEMA,
    "normal": _BELL_SCHEMA,
    "lognormal": _BELL_SCHEMA,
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
        """Make a spread whose nominal value is its centre."""
        return cls(shape=shape, low=low, centre=centre, high=high, nominal=centre)

    @property
    def is_factor(self) -> bool:
        """Whether a draw multiplies the members' own values, and does not replace them."""
        return self.shape == "within"

    def allows(self, value: float) -> bool:
        """Whether `value` is a likely one under this distribution."""
        if self.shape in _BELLS:
            sd = self.high - self.centre
            return abs(value - self.centre) <= _LIKELY_SDS * sd
        return self.low <= value <= self.high

    def __str__(self) -> str:
        ends = f"{self.low:g} to {self.high:g}"
        half_width = self.high - self.centre
        if self.shape == "uniform":
            return ends
        if self.shape == "triangular":
            return f"{ends}, most likely {self.centre:g}"
        if self.shape == "within":
            return f"within {100 * half_width:.6g}%"
        if self.shape == FITTED:
            return f"{ends} with 95% confidence"
        return f"{self.shape}, mean {self.centre:g}, sd {half_width:.6g}"


def _parse_between(field: str, given: dict[str, Any]) -> Spread:
    """Read `between` as a uniform spread, or with `most_likely` as a triangular one."""
    ends = given["between"]
    if not isinstance(ends, list) or len(ends) != 2:
        raise ValueError("between takes two numbers, as in [2, 4.5], with no other commas.")
    low = parse_number(field, ends[0] or "")
    high = parse_number(field, ends[1] or "")
    if low >= high:
        raise ValueError(f"between {low:g} and {high:g} is empty. Put the lower number first.")
    if "most_likely" not in given:
        return Spread.of("uniform", low, (low + high) / 2, high)
    peak = parse_number(field, given["most_likely"] or "")
    if not low <= peak <= high:
        raise ValueError(f"most_likely {peak:g} must be from {low:g} to {high:g}.")
    return Spread.of("triangular", low, peak, high)


def _percentage(given: Any) -> float | None:
    """Read 20% as 0.2. Without its sign, 0.5 could be a share or an amount, so it gives None."""
    if not str(given).rstrip().endswith("%"):
        return None
    try:
        return parse_number("precision", given)
    except ValueError:
        return None


def _parse_within(field: str, given: Any) -> Spread:
    """Read `within: 20%` as a factor from 0.8 to 1.2."""
    if field == "service_level":
        raise ValueError("a share of a service level is unclear. Write {between: [0.8, 0.9]}.")
    share = _percentage(given)
    if share is None or not 0 < share < 1:
        raise ValueError(
            f"within {quoted(given)} must be a percentage below 100, such as 20%. "
            "For amounts, write {between: [2, 4]}."
        )
    return Spread.of("within", 1 - share, 1, 1 + share)


def _parse_bell(field: str, shape: str, given: Any) -> Spread:
    """Read the mean and sd of a normal or lognormal spread."""
    if not isinstance(given, dict) or set(given) != {"mean", "sd"}:
        raise ValueError(
            f"{shape} takes a mean and an sd, as in {{{shape}: {{mean: 3, sd: 0.5}}}}."
        )
    mean = parse_number(field, given["mean"] or "")
    sd = parse_number(field, given["sd"] or "")
    if mean == 0 or sd == 0:
        raise ValueError("the mean and the sd must be above 0.")
    return Spread.of(shape, mean - sd, mean, mean + sd)


def parse_spread(field: str, given: Any) -> Spread:
    """Read one entry of a study's `uncertain`. Raises ValueError with a message for the user."""
    if field in CHOICES or field in WHOLE_RANGES:
        raise ValueError(f"{field} cannot be sampled. List its values in the grid.")
    if not isinstance(given, dict) or not given:
        raise ValueError(f"{quoted(given)} is not a distribution. {_FORMS}")
    for key in given:
        if key not in _KEYS:
            raise ValueError(f"{quoted(key)} is not known. {suggestion(key, _KEYS)}")

    keys = set(given)
    if keys in ({"between"}, {"between", "most_likely"}):
        return _parse_between(field, given)
    if len(keys) > 1 or keys == {"most_likely"}:
        raise ValueError(f"{quoted(', '.join(given))} is not one distribution. {_FORMS}")
    shape = keys.pop()
    if shape == "within":
        spread = _parse_within(field, given[shape])
    else:
        spread = _parse_bell(field, shape, given[shape])
    if not spread.low < spread.centre < spread.high:
        raise ValueError("its spread is too small to change the value. Widen it, or remove it.")
    return spread
