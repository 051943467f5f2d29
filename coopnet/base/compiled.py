"""The one way in which kernels are compiled.

Numba freezes into a kernel every constant and kernel that it names, but checks its cache against
the kernel's own file only. So the cache's key here also holds all that was frozen.
"""

import contextlib
import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from types import CodeType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.options import DefaultOptions

Function = TypeVar("Function", bound=Callable[..., Any])


def _names_and_code(code: CodeType) -> tuple[list[str], list[object]]:
    """The global and attribute names in `code`, and its instructions, nested code included."""
    names = list(code.co_names)
    instructions: list[object] = [code.co_code, code.co_names]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            inner_names, inner_instructions = _names_and_code(constant)
            names += inner_names
            instructions += inner_instructions
        else:
            instructions.append(constant)
    return names, instructions


def _frozen(value: Any, names: list[str], seen: set[object]) -> Iterator[object]:
    """Yield all that compiling takes from `value`, in code that uses these `names`.

    This package's modules, classes and functions are followed into the names that are used.
    `seen` holds the visits made so far, since they can refer to each other.
    """
    value = getattr(value, "py_func", value)  # a kernel's Python function
    if isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
        return
    if hasattr(value, "_defn"):  # an intrinsic, whose module may define operators too
        yield inspect.getsource(sys.modules[value.__module__])
        return
    if not (inspect.ismodule(value) or callable(value)):
        yield value
        return

    own_name = getattr(value, "__name__", "")
    module_name = getattr(value, "__module__", None) or own_name
    yield module_name, own_name, getattr(value, "_fields", None)
    visit = (value, *names)
    if not module_name.startswith("coopnet") or visit in seen:
        return
    seen.add(visit)

    if inspect.isfunction(value):
        scope = value.__globals__
        names, instructions = _names_and_code(value.__code__)
        yield instructions, value.__defaults__
    else:
        scope = vars(value)
    for name in names:
        if name in scope:
            yield from _frozen(scope[name], names, seen)


class _Cache(FunctionCache):
    """Numba's cache, with a digest of what the kernel froze added to its key."""

    def _index_key(self, signature: tuple[Any, ...], codegen: Any) -> tuple[Any, ...]:
        # Two named tuples of one class have the same type, whatever the order of their fields.
        fields = [getattr(argument, "fields", None) for argument in signature]
        frozen = repr([*_frozen(self._py_func, [], set()), fields])
        digest = hashlib.sha256(frozen.encode()).hexdigest()
        return *super()._index_key(signature, codegen), digest


def kernel(function: Function, inline: str = "never", **options: object) -> Function:
    """Compile `function`, free of the interpreter's lock, and cache it where there is room."""
    # No kernel is called from C, and a wrapper for that would lengthen every compilation.
    compiler = numba.njit(
        nogil=True, error_model="numpy", inline=inline, no_cfunc_wrapper=True, **options
    )
    compiled = compiler(function)
    # Should Numba change these internals, kernels are compiled afresh rather than trusted.
    if hasattr(FunctionCache, "_index_key"):
        with contextlib.suppress(RuntimeError):  # no cache directory can be written
            compiled._cache = _Cache(function)
    return compiled


def inlined(function: Function) -> Function:
    """Compile `function` into its callers: for hot loops, where a call costs more than the work."""
    return kernel(function, inline="always")


def fused(function: Function) -> Function:
    """Compile a kernel that may multiply and add with one rounding, and ignore the sign of 0."""
    return kernel(function, fastmath={"contract", "nsz"})


def summing(function: Function) -> Function:
    """Compile a kernel that may add up in any order, and so in vector lanes.

    The order is settled when it is compiled, so the same input always gives the same sum.
    """
    return kernel(function, fastmath={"contract", "reassoc"})


def borrowing(function: Function) -> Function:
    """Compile a kernel that makes no array, and so need not count references to those it is given.

    Where it takes many and is called for every event, the counting is most of its time.
    """
    options = {"_nrt": False} if hasattr(DefaultOptions, "_nrt") else {}
    return kernel(function, "never", **options)
