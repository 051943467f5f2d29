"""The names and values of a grid's axes."""

from decimal import Decimal
from typing import Any

from coopnet.base.errors import quoted, suggestion
from coopnet.io.field_numbers import parse_number
from coopnet.model.member import MEMBER_FIELDS
from coopnet.model.settings import OWN_SERVICES
from coopnet.model.thresholds import LEVEL_FIELDS, ROUTINGS
from coopnet.study.spec.schema import chosen
from coopnet.study.spec.separators import refuse_if_two_readings

Value = float | str
CHOICES = {"own_service": OWN_SERVICES, "routing": ROUTINGS}
PLAIN_AXES = (*MEMBER_FIELDS, "service_level", *CHOICES, *LEVEL_FIELDS)
RANGE_KEYS = ("from", "to", "step")


def split_axis(axis: str) -> tuple[str | None, str]:
    """The member that an axis names, if any, and the field."""
    member, dot, field = axis.rpartition(".")
    return (member if dot else None), field


def check_axis(axis: str, names: list[str] | None) -> str:
    """The axis's field. `names` is None if the members could not be read."""
    member, field = split_axis(axis)
    fields = PLAIN_AXES if member is None else MEMBER_FIELDS
    if field not in fields:
        raise ValueError(f"{quoted(field)} cannot be varied. {suggestion(field, fields)}")
    if member is not None and names is not None and member not in names:
        raise ValueError(f"no member is named {quoted(member)}. {suggestion(member, names[:50])}")
    return field


def parse_value(field: str, value: Any) -> Value:
    if field in CHOICES:
        return chosen(value, CHOICES[field])
    return parse_number(field, "" if value is None else value)


def _decimals(span: dict[str, Any]) -> tuple[Decimal, ...]:
    return tuple(Decimal(repr(span[key])) for key in RANGE_KEYS)


def parse_axis(field: str, given: Any) -> list[Value] | dict[str, Value]:
    """A list of distinct values (numbers in rising order), or a range that is not yet expanded."""
    if not isinstance(given, dict):
        if field not in CHOICES:
            refuse_if_two_readings(field, given)
        values, faults = [], []
        for value in given if isinstance(given, list) else [given]:
            try:
                values.append(parse_value(field, value))
            except ValueError as error:
                faults.append(str(error))
        if faults or not values:
            raise ValueError(" ".join(faults[:5]) or "the list is empty. Give at least one value.")
        return list(dict.fromkeys(values)) if field in CHOICES else sorted(set(values))
    if field in CHOICES or set(given) != set(RANGE_KEYS):
        raise ValueError(
            f"{quoted(', '.join(given))} is not a range of numbers. "
            "Write {from: 10, to: 100, step: 10}, or a list."
        )
    span = {key: parse_value(field, given[key]) for key in RANGE_KEYS}
    start, stop, step = _decimals(span)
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


def axis_length(axis: list[Value] | dict[str, Value]) -> int:
    if isinstance(axis, list):
        return len(axis)
    start, stop, step = _decimals(axis)
    return int((stop - start) / step) + 1


def axis_values(axis: list[Value] | dict[str, Value]) -> list[Any]:
    """Ranges are stepped in decimal, so that 0.1 to 0.9 has no drift."""
    if isinstance(axis, list):
        return axis
    start, _, step = _decimals(axis)
    kind = int if isinstance(axis["from"], int) else float
    return [kind(start + at * step) for at in range(axis_length(axis))]
