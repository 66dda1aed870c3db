"""A vector of 16 float32 lanes, and a count of trailing zeros, for use inside kernels.

numba leaves short loops of fixed length scalar, so the vector is spelt out in LLVM's portable vector type,
which becomes AVX-512, AVX2 or NEON as the processor allows. A mask is an integer with one bit per lane.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

LANES = 16

# Callers leave out an intrinsic's first parameter, which its own annotations cannot say.
intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_FLAGS = ir.VectorType(ir.IntType(1), LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="hypersynth.Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, _VECTOR)


_lanes = _Lanes()


def _typed(signature: Any, emit: Callable[..., Any]) -> Any:
    return signature, lambda context, builder, _, arguments: emit(builder, *arguments)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    start = builder.mul(arguments[1], arguments[1].type(LANES))
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """One row of a C-ordered float32[rows, LANES]."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4, typ=_VECTOR)

    return _lanes(array, types.int64), emit


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return types.none(array, types.int64, _lanes), emit


@intrinsic
def broadcast(_: Any, value: Any) -> Any:
    def emit(builder: Any, scalar: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), scalar, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    return _typed(_lanes(types.float32), emit)


@intrinsic
def add(_: Any, left: Any, right: Any) -> Any:
    return _typed(_lanes(_lanes, _lanes), lambda builder, a, b: builder.fadd(a, b))


@intrinsic
def multiply(_: Any, left: Any, right: Any) -> Any:
    return _typed(_lanes(_lanes, _lanes), lambda builder, a, b: builder.fmul(a, b))


@intrinsic
def minimum(_: Any, left: Any, right: Any) -> Any:
    return _typed(_lanes(_lanes, _lanes), lambda it, a, b: it.select(it.fcmp_ordered("<", a, b), a, b))


@intrinsic
def maximum(_: Any, left: Any, right: Any) -> Any:
    return _typed(_lanes(_lanes, _lanes), lambda it, a, b: it.select(it.fcmp_ordered(">", a, b), a, b))


@intrinsic
def absolute(_: Any, value: Any) -> Any:
    def emit(builder: Any, a: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.fabs.v{LANES}f32"), [a]
        )

    return _typed(_lanes(_lanes), emit)


@intrinsic
def less(_: Any, left: Any, right: Any) -> Any:
    """The mask of the lanes where `left < right`."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        return builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(LANES))

    return _typed(types.uint16(_lanes, _lanes), emit)


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    return _typed(
        _lanes(types.uint16, _lanes, _lanes), lambda it, bits, a, b: it.select(it.bitcast(bits, _FLAGS), a, b)
    )


@intrinsic
def negate_where(_: Any, mask: Any, value: Any) -> Any:
    return _typed(
        _lanes(types.uint16, _lanes), lambda it, bits, a: it.select(it.bitcast(bits, _FLAGS), it.fneg(a), a)
    )


@intrinsic
def trailing_zeros(_: Any, word: Any) -> Any:
    """The position of the lowest set bit of a word that is not zero."""
    return _typed(types.int64(types.uint64), lambda builder, bits: builder.cttz(bits, ir.IntType(1)(1)))
