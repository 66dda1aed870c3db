"""Routines: the steps that kernels on structs are made of.

A routine has the types of its annotations, allocates nothing, and may be called with keywords. It becomes
LLVM code once, and machine code only as part of an entry point. numba would optimise and assemble each
function by itself and again in each of its callers, which makes small functions costly.

A parameter annotated `Something | None` gives two versions. The one for None leaves out whatever stands
under `if parameter is not None`.
"""

import inspect
from collections.abc import Callable
from functools import cached_property, update_wrapper
from types import UnionType
from typing import Any, TypeVar, cast, get_args

import numba
from numba import types
from numba.core import codegen, compiler
from numba.core.registry import cpu_target
from numba.extending import typeof_impl

from hypersynth.runtime.jit._simd import intrinsic
from hypersynth.runtime.jit._struct import numba_type

_Function = TypeVar("_Function", bound=Callable[..., Any])


def routine(function: _Function) -> _Function:
    """A step of kernels. Python can call it too, as tests do, but that compiles it afresh in each process."""
    return cast(_Function, _Routine(function, always_inline=False))


def inline(function: _Function) -> _Function:
    """A routine for inner loops, which is always merged into its caller."""
    return cast(_Function, _Routine(function, always_inline=True))


class _UnoptimisedLibrary(codegen.JITCodeLibrary):
    """LLVM code that is only ever linked into other code."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Routine:
    def __init__(self, function: Callable[..., Any], always_inline: bool) -> None:
        update_wrapper(self, function)
        self._function = function
        self._signature = inspect.signature(function)
        self._always_inline = always_inline
        self._versions: dict[tuple[types.Type, ...], Any] = {}

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._for_python(*self._signature.bind(*arguments, **keywords).args)

    @cached_property
    def _for_python(self) -> Callable[..., Any]:
        call = self.as_intrinsic
        return numba.njit(lambda *arguments: call(*arguments))

    @cached_property
    def as_intrinsic(self) -> Callable[..., Any]:
        def resolve(_: Any, *arguments: types.Type, **keywords: types.Type) -> Any:
            given = self._signature.bind(*arguments, **keywords).arguments
            parameters = self._signature.parameters.values()
            kinds = tuple(_parameter_type(each.annotation, given[each.name]) for each in parameters)
            if kinds not in self._versions:
                self._versions[kinds] = self._compile(kinds)
            version = self._versions[kinds]

            def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
                context.add_linking_libs([version.library])
                return context.call_internal(builder, version.fndesc, version.signature, values)

            return version.signature, emit

        context = inspect.Parameter("typing_context", inspect.Parameter.POSITIONAL_OR_KEYWORD)
        vars(resolve)["__signature__"] = inspect.Signature([context, *self._signature.parameters.values()])
        resolve.__name__ = self._function.__name__
        return intrinsic(resolve)

    def _compile(self, kinds: tuple[types.Type, ...]) -> Any:
        flags: Any = compiler.Flags()
        flags.nrt = False
        flags.no_compile = True
        flags.no_cpython_wrapper = True
        flags.no_cfunc_wrapper = True
        flags.error_model = "numpy"
        flags.forceinline = self._always_inline
        typing, target = cpu_target.typing_context, cpu_target.target_context
        library = _UnoptimisedLibrary(target.codegen(), self._function.__qualname__)
        result = numba_type(self._signature.return_annotation)
        return compiler.compile_extra(typing, target, self._function, kinds, result, flags, {}, library)


def _parameter_type(annotation: Any, given: types.Type) -> types.Type:
    if isinstance(annotation, UnionType):
        return types.none if given == types.none else numba_type(get_args(annotation)[0])
    return numba_type(annotation)


@typeof_impl.register(_Routine)
def _type_of_routine(value: _Routine, context: Any) -> types.Type:
    call = value.as_intrinsic
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(call)
