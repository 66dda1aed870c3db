"""The one place that configures numba. Importing it loads numba, so the core imports it late."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _compile(function: _Function, **options: Any) -> _Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # Neither the install folder nor the user's cache folder is writable: compile in each process.
        return cast(_Function, numba.njit(**options)(function))


def kernel(function: _Function) -> _Function:
    """Compiles a function of arrays on first use, and caches the machine code on disk."""
    return _compile(function)


def inline_kernel(function: _Function) -> _Function:
    """A kernel for inner loops: inlining spares the reference counts on its array arguments."""
    return _compile(function, inline="always")


def fast_kernel(function: _Function) -> _Function:
    """A kernel whose floating-point sums may be reordered to vectorise. It must not meet inf or NaN."""
    return _compile(function, fastmath=True)
