"""The one place that configures numba. Importing it loads numba, so the core imports it late."""

import sys
from collections.abc import Callable
from functools import cache
from typing import Any, NoReturn, TypeVar, cast

import numba
from numba.core import event

from hypersynth.runtime.jit._cache import cache_on_disk

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _refuse_to_interpret(*_: Any, **__: Any) -> NoReturn:
    raise RuntimeError(
        "NUMBA_DISABLE_JIT is set, but hypersynth's kernels cannot run as plain Python: they use LLVM's "
        "vectors and raw addresses. Unset it. To debug a kernel, set NUMBA_BOUNDSCHECK=1, which checks "
        "every index."
    )


def _compile(function: _Function, **options: Any) -> _Function:
    if vars(numba.config)["DISABLE_JIT"]:
        return cast(_Function, _refuse_to_interpret)
    options |= {"nogil": True, "error_model": "numpy"}
    dispatcher = numba.njit(**options)(function)
    cache_on_disk(dispatcher)
    return cast(_Function, dispatcher)


def kernel(function: _Function) -> _Function:
    """Compiles a function of arrays on first use, and caches the machine code on disk."""
    return _compile(function)


def inline_kernel(function: _Function) -> _Function:
    """A kernel for inner loops: inlining spares the reference counts on its array arguments."""
    return _compile(function, inline="always")


def fast_kernel(function: _Function) -> _Function:
    """A kernel whose floating-point sums may be reordered to vectorise. It must not meet inf or NaN."""
    return _compile(function, fastmath=True)


def entry_point(function: _Function) -> _Function:
    """A kernel on structs, which Python calls. It allocates nothing, so it needs no reference counts."""
    return _compile(function, _nrt=False, no_cfunc_wrapper=True)


@cache
def _say_that_kernels_compile() -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        print("hypersynth: compiling kernels, once; they are then cached.", file=sys.stderr, flush=True)


class _CompileNotice(event.Listener):
    def on_start(self, started: Any) -> None:
        if (started.data["dispatcher"].py_func.__module__ or "").startswith("hypersynth."):
            _say_that_kernels_compile()

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
