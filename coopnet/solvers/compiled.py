"""The one way in which kernels are compiled.

Numba checks a cached kernel against its own source file only. A kernel must therefore call no
kernel from another file, or an edit there would leave it stale.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, inline: str = "never") -> Function:
    """Compile `function`, free of the interpreter's lock, and cache it where there is room."""
    options = {"nogil": True, "error_model": "numpy", "inline": inline}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the user's cache directory can be written
        return numba.njit(**options)(function)


def inlined(function: Function) -> Function:
    """A kernel for hot loops, where a call would cost more than the work."""
    return kernel(function, inline="always")
