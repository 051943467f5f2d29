"""Rows of numbers that kernels hold in vector registers, and work on all at once.

Numba vectorises a loop only if it can prove that its arrays do not overlap, which it seldom can.
A value of this type is a vector whatever the loop. It has + - * / with another or with a float,
and >, < and ==, which give 1.0 or 0.0 in each lane.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

# More than one register's worth, so that the processor has other work while it waits for a result.
LANES = 16
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_ZEROS = ir.Constant(_VECTOR, [0.0] * LANES)
_ONES = ir.Constant(_VECTOR, [1.0] * LANES)
_BYTES_IN_A_FLOAT = 8

# For annotations: the type exists only in kernels.
Lanes = Any


def aligned_zeros(*shape: int) -> np.ndarray:
    """An array [..., lane] whose rows do not straddle cache lines, which would slow every load."""
    size = math.prod(shape) * LANES
    room = np.zeros(size + LANES)
    start = -room.ctypes.data // _BYTES_IN_A_FLOAT % LANES
    return room[start : start + size].reshape(*shape, LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _as_vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """The value itself, or a number in every lane."""
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), number, ir.IntType(32)(0))
    from_the_first = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
    return builder.shuffle_vector(first, first, from_the_first)


def _as_vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    pairs = zip(signature.args, values, strict=True)
    return [_as_vector(context, builder, kind, value) for kind, value in pairs]


def _lane_by_lane(build: Callable[[Any, Any, Any], Any]) -> Any:
    """A function of two values, either of which may be a number."""

    def typed(typing: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return build(builder, *_as_vectors(context, builder, signature, values))

        return _LANES(first, second), generate

    return intrinsic(typed)


def _chosen_if(test: str) -> Any:
    return _lane_by_lane(lambda b, x, y: b.select(b.fcmp_ordered(test, x, y), x, y))


def _compared(test: str) -> Any:
    return _lane_by_lane(lambda b, x, y: b.select(b.fcmp_ordered(test, x, y), _ONES, _ZEROS))


def _rounded(how: str) -> Any:
    def typed(typing: Any, lanes: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            kind = ir.FunctionType(_VECTOR, [_VECTOR])
            name = f"llvm.{how}.v{LANES}f64"
            return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

        return _LANES(lanes), generate

    return intrinsic(typed)


least = _chosen_if("<")
most = _chosen_if(">")
floor = _rounded("floor")
ceil = _rounded("ceil")


@intrinsic
def where(typing: Any, condition: Any, if_so: Any, if_not: Any) -> Any:
    """As NumPy's. The two choices may be numbers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        test, *choices = _as_vectors(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered("!=", test, _ZEROS), *choices)

    return _LANES(condition, if_so, if_not), generate


def _define(symbol: Any, function: Any) -> None:
    def applied(first: Any, second: Any) -> Any:
        return function(first, second)

    def typed(first: Any, second: Any) -> Any:
        return applied if _LANES in (first, second) else None

    overload(symbol, strict=False)(typed)


_define(operator.add, _lane_by_lane(ir.IRBuilder.fadd))
_define(operator.sub, _lane_by_lane(ir.IRBuilder.fsub))
_define(operator.mul, _lane_by_lane(ir.IRBuilder.fmul))
_define(operator.truediv, _lane_by_lane(ir.IRBuilder.fdiv))
_define(operator.gt, _compared(">"))
_define(operator.lt, _compared("<"))
_define(operator.eq, _compared("=="))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    row, item = (context.cast(builder, values[at], signature.args[at], types.intp) for at in (1, 2))
    place = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), item)
    return builder.gep(builder.bitcast(array.data, _VECTOR.as_pointer()), [place])


@intrinsic
def zeros(typing: Any) -> Any:
    return _LANES(), lambda context, builder, signature, values: _ZEROS


@intrinsic
def load(typing: Any, array: Any, row: Any, item: Any) -> Any:
    """`array[row, item]`, of a contiguous array of floats [row, item, lane]."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        return builder.load(address, align=_BYTES_IN_A_FLOAT)

    return _LANES(array, row, item), generate


@intrinsic
def store(typing: Any, array: Any, row: Any, item: Any, lanes: Any) -> Any:
    """Set what `load` reads."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values)
        builder.store(values[-1], address, align=_BYTES_IN_A_FLOAT)

    return types.void(array, row, item, lanes), generate


@intrinsic
def any_above(typing: Any, first: Any, second: Any) -> Any:
    """Whether the `first` lanes are above the `second` anywhere."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", *values), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(first, second), generate
