"""The names and values of a grid's axes."""

from decimal import Decimal
from typing import Any, NamedTuple

from coopnet.base.errors import quoted, suggestion
from coopnet.io.field_numbers import parse_number
from coopnet.model.buyer import BUYER_FIGURES, MEASURED_PER
from coopnet.model.member import MEMBER_FIELDS
from coopnet.model.settings import OWN_SERVICES
from coopnet.model.thresholds import LEVEL_FIELDS, ROUTINGS
from coopnet.study.spec.schema import chosen
from coopnet.study.spec.separators import refuse_if_two_readings

Value = float | str
CHOICES = {"own_service": OWN_SERVICES, "routing": ROUTINGS, "measured_per": MEASURED_PER}
# For a plant's rows, which differ in these fields: what to multiply each by.
FACTORS = {f"{field}_factor": field for field in ("production_rate", "batch_size")}
ROW_AXES = (*MEMBER_FIELDS, *FACTORS)
PLAIN_AXES = (*ROW_AXES, "service_level", "own_service", "routing", *LEVEL_FIELDS)
# These follow a buyer's name. No member has such a field, so a member may have the same name.
BUYER_AXES = (*BUYER_FIGURES, "measured_per")
# With buyers, each of these axes gives way to one of a buyer's.
_FOR_A_BUYER = {
    "service_level": "service_level",
    "external_price": "price",
    "external_rate": "rate",
}
RANGE_KEYS = ("from", "to", "step")


class Names(NamedTuple):
    """Whom an axis may name. Each list is None if it could not be read, or is not known."""

    members: list[str] | None
    buyers: list[str] | None
    # With a test bed: what its formulas use, and it leaves to the axes.
    free: list[str] | None = None


def split_axis(axis: str) -> tuple[str | None, str]:
    """Split `north.own_rate` into its member or buyer, and its field. A plain field has None."""
    member, dot, field = axis.rpartition(".")
    if not dot:
        return None, field
    return member, field


def is_of_a_buyer(axis: str) -> bool:
    owner, field = split_axis(axis)
    return owner is not None and field in BUYER_AXES


def _check_buyer(buyer: str, field: str, names: Names) -> None:
    if names.buyers == []:
        if buyer in (names.members or ()):
            raise ValueError(
                f"{quoted(field)} cannot be varied. {suggestion(field, MEMBER_FIELDS)}"
            )
        raise ValueError(f"{field} is a buyer's, and there are none. Add `buyers`.")
    if names.buyers is not None and buyer not in names.buyers:
        raise ValueError(f"no buyer is named {quoted(buyer)}. {suggestion(buyer, names.buyers)}")


def check_axis(axis: str, names: Names) -> str:
    """Return the axis's field, or raise ValueError if its field, member or buyer is not known."""
    owner, field = split_axis(axis)
    if axis in (names.free or ()):
        return axis
    if owner is not None and names.free is not None:
        raise ValueError(f"a test bed's members have no names. Vary {quoted(field)} for all.")
    if is_of_a_buyer(axis):
        _check_buyer(str(owner), field, names)
        return field
    if names.buyers and (field in _FOR_A_BUYER or field in BUYER_AXES):
        example = f"{names.buyers[0]}.{_FOR_A_BUYER.get(field, field)}"
        raise ValueError(f"each buyer has its own. Name one, as in {quoted(example)}.")
    is_only_a_buyer = owner in (names.buyers or ()) and owner not in (names.members or ())
    if is_only_a_buyer:
        raise ValueError(
            f"a buyer's {quoted(field)} cannot be varied. {suggestion(field, BUYER_AXES)}"
        )

    fields = (*PLAIN_AXES, *(names.free or ())) if owner is None else ROW_AXES
    if field not in fields:
        raise ValueError(f"{quoted(field)} cannot be varied. {suggestion(field, fields)}")
    if owner is not None and names.members is not None and owner not in names.members:
        mend = suggestion(owner, names.members[:50])
        raise ValueError(f"no member is named {quoted(owner)}. {mend}")
    return field


def parse_value(field: str, value: Any) -> Value:
    """Read one value of `field`: a choice or a number. Raises ValueError."""
    if field in CHOICES:
        return chosen(value, CHOICES[field])
    return parse_number(field, "" if value is None else value)


def parse_axis(field: str, given: Any) -> list[Value] | dict[str, Value]:
    """Read an axis as a list of values, or as a range that is not yet expanded.

    Raises ValueError with a message for the user.
    """
    if isinstance(given, dict):
        return _parse_range(field, given)
    return _parse_list(field, given)


def _parse_list(field: str, given: Any) -> list[Value]:
    """Return the distinct values: choices in the order given, and numbers in rising order."""
    if field not in CHOICES:
        refuse_if_two_readings(field, given)
    items = given if isinstance(given, list) else [given]
    if not items:
        raise ValueError("the list is empty. Give at least one value.")
    values = []
    faults = []
    for item in items:
        try:
            values.append(parse_value(field, item))
        except ValueError as error:
            faults.append(str(error))
    if faults:
        raise ValueError(" ".join(faults[:5]))
    if field in CHOICES:
        return list(dict.fromkeys(values))
    return sorted(set(values))


def _parse_range(field: str, given: dict[str, Any]) -> dict[str, Value]:
    """Return `from`, `to` and `step` as numbers, if the steps land on the end."""
    if field in CHOICES or set(given) != set(RANGE_KEYS):
        raise ValueError(
            f"{quoted(', '.join(given))} is not a range of numbers. "
            "Write {from: 10, to: 100, step: 10}, or a list."
        )
    span = {key: parse_value(field, given[key]) for key in RANGE_KEYS}
    start, stop, step = _as_decimals(span)
    if step == 0 or stop < start:
        raise ValueError(
            f"from {start} to {stop} by {step} is empty. Count upwards, by more than 0."
        )
    steps = (stop - start) / step
    if steps != steps.to_integral_value():
        raise ValueError(
            f"steps of {step} from {start} do not land on {stop}. "
            f"End at {start + int(steps) * step}, or change the step."
        )
    return span


def _as_decimals(span: dict[str, Any]) -> tuple[Decimal, ...]:
    return tuple(Decimal(repr(span[key])) for key in RANGE_KEYS)


def axis_length(axis: list[Value] | dict[str, Value]) -> int:
    """Count an axis's values, without expanding a range."""
    if isinstance(axis, list):
        return len(axis)
    start, stop, step = _as_decimals(axis)
    return int((stop - start) / step) + 1


def axis_values(axis: list[Value] | dict[str, Value]) -> list[Any]:
    """List an axis's values. A range is stepped in decimal, so that 0.1 to 0.9 has no drift."""
    if isinstance(axis, list):
        return axis
    start, _, step = _as_decimals(axis)
    number_type = int if isinstance(axis["from"], int) else float
    return [number_type(start + index * step) for index in range(axis_length(axis))]
