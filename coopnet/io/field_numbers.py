"""A written number, as the value of one of the model's fields."""

from coopnet.base.errors import quoted
from coopnet.model.member import WHOLE_RANGES, number_fault
from coopnet.tables.cells import text_of
from coopnet.tables.values.numbers import POINT_BY_DEFAULT, hundredth, parse_figure
from coopnet.tables.values.units import SINGLES

# These fields may be written as percentages.
SHARES = ("service_level", "precision", "confidence", "drift", "growth")


def checked(field: str, number: object, cell: object) -> float:
    """The `number` that was read from `cell`. Raises ValueError if `field` cannot take it."""
    fault = number_fault(field, number)
    if fault:
        raise ValueError(f"{quoted(text_of(cell))} {fault}")
    assert isinstance(number, int | float)
    if field in WHOLE_RANGES:
        return int(number)
    return float(number) + 0.0  # which turns -0.0 into 0.0


def parse_number(field: str, value: object, mark: str | None = POINT_BY_DEFAULT) -> float:
    """The checked value of `field`. Raises ValueError that quotes the value and says what to do."""
    number, unit = parse_figure(value, mark, field in WHOLE_RANGES)
    is_plain = not (unit.period or unit.of) and unit.measure in (None, *SINGLES)
    if not is_plain or (unit.percent and field not in SHARES):
        number = text_of(value)  # as text, it is refused below
    elif unit.percent and isinstance(number, float):
        number = hundredth(number)
    return checked(field, number, value)
