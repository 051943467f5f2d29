"""Arrow columns of any type as text that reads back as the same values."""

import pyarrow as pa
import pyarrow.compute as pc

# Up to here a float holds every whole number.
_EXACT = 2.0**53


def _unmistakable(numbers: pa.Array) -> pa.Array:
    """Numbers in text, with 1.125 as '1.1250', so that it is not taken for 1125."""
    return pc.replace_substring_regex(numbers, r"^-?[1-9]\d{0,2}\.\d{3}$", r"\00")


def _float_text(cells: pa.Array) -> pa.Array:
    if pa.types.is_float16(cells.type):
        cells = cells.cast(pa.float32())
    # Arrow writes a long whole number, such as a product's code, with an exponent.
    is_whole = pc.and_(pc.equal(pc.floor(cells), cells), pc.less(pc.abs(cells), _EXACT))
    whole = pc.if_else(is_whole, cells, None).cast(pa.int64())
    others = pc.if_else(pc.or_(is_whole, pc.is_nan(cells)), None, cells)
    return pc.coalesce(whole.cast(pa.string()), _unmistakable(others.cast(pa.string())))


def _decimal_text(cells: pa.Array) -> pa.Array:
    text = cells.cast(pa.string())
    without_zeros = pc.utf8_rtrim(pc.utf8_rtrim(text, "0"), ".")
    has_decimals = pc.match_substring_regex(text, r"\.\d+$")
    return _unmistakable(pc.if_else(has_decimals, without_zeros, text))


def _duration_text(cells: pa.Array) -> pa.Array:
    """A duration within a day as a time of day, and any other as a count with its unit."""
    unit = cells.type.unit
    count = cells.cast(pa.int64())
    stamps = count.cast(pa.timestamp(unit)).cast(pa.string())
    is_within_day = pc.starts_with(stamps, "1970-01-01 ")
    clock = pc.utf8_slice_codeunits(stamps, len("1970-01-01 "))
    with_unit = pc.binary_join_element_wise(count.cast(pa.string()), unit, " ")
    return pc.if_else(is_within_day, clock, with_unit)


def plain_values(cells: pa.Array) -> pa.Array:
    """The cells without a dictionary or an extension type around them."""
    if pa.types.is_dictionary(cells.type):
        return plain_values(cells.dictionary_decode())
    if isinstance(cells, pa.ExtensionArray):
        return plain_values(cells.storage)
    return cells


def as_text(cells: pa.Array) -> pa.Array:
    """The cells as trimmed text, with '' for a null or NaN."""
    cells = plain_values(cells)
    if pa.types.is_floating(cells.type):
        text = _float_text(cells)
    elif pa.types.is_decimal(cells.type):
        text = _decimal_text(cells)
    elif pa.types.is_duration(cells.type):
        text = _duration_text(cells)
    else:
        text = cells.cast(pa.string())
    return pc.utf8_trim_whitespace(pc.fill_null(text, ""))
