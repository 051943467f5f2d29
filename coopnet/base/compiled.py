"""The one way in which kernels are compiled.

Numba freezes into a kernel every constant and kernel that it names, but checks its cache against
the kernel's own file only. So the cache's key here also holds all that was frozen.
"""

import contextlib
import hashlib
import inspect
from collections.abc import Callable, Iterator
from types import CodeType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])


def _names_and_code(code: CodeType) -> tuple[list[str], list[object]]:
    """The global and attribute names in `code`, and its instructions, nested code included."""
    names, instructions = list(code.co_names), list[object]([code.co_code, code.co_names])
    for constant in code.co_consts:
        inner = _names_and_code(constant) if isinstance(constant, CodeType) else ([], [constant])
        names += inner[0]
        instructions += inner[1]
    return names, instructions


def _frozen(value: Any, names: list[str], seen: set[object]) -> Iterator[object]:
    """What compiling takes from `value`, in code that uses these `names`."""
    value = getattr(value, "py_func", value)
    if inspect.ismodule(value) or callable(value):
        home = getattr(value, "__module__", None) or getattr(value, "__name__", "")
        yield home, getattr(value, "__name__", ""), getattr(value, "_fields", None)
        if not home.startswith("coopnet") or (visit := (value, *names)) in seen:
            return
        seen.add(visit)
        scope = vars(value)
        if inspect.isfunction(value):
            scope, (names, instructions) = value.__globals__, _names_and_code(value.__code__)
            yield instructions, value.__defaults__
        for name in names:
            if name in scope:
                yield from _frozen(scope[name], names, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    else:
        yield value


class _Cache(FunctionCache):
    def _index_key(self, signature: tuple[Any, ...], codegen: Any) -> tuple[Any, ...]:
        # Two named tuples of one class have the same type, whatever the order of their fields.
        fields = [getattr(argument, "fields", None) for argument in signature]
        frozen = repr([*_frozen(self._py_func, [], set()), fields])
        return *super()._index_key(signature, codegen), hashlib.sha256(frozen.encode()).hexdigest()


def kernel(function: Function, inline: str = "never") -> Function:
    """Compile `function`, free of the interpreter's lock, and cache it where there is room."""
    # No kernel is called from C, and a wrapper for that would lengthen every compilation.
    compiled = numba.njit(nogil=True, error_model="numpy", inline=inline, no_cfunc_wrapper=True)(
        function
    )
    # Should Numba change these internals, kernels are compiled afresh rather than trusted.
    if hasattr(FunctionCache, "_index_key"):
        with contextlib.suppress(RuntimeError):  # no cache directory can be written
            compiled._cache = _Cache(function)
    return compiled


def inlined(function: Function) -> Function:
    """A kernel for hot loops, where a call would cost more than the work."""
    return kernel(function, inline="always")
