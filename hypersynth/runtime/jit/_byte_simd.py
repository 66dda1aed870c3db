"""Vectors of signed bytes, for use inside kernels. One register holds four times as many as of float32.

`+` and `-` saturate at `LEAST` and `MOST`, so no sum wraps. Both operands are vectors: `splat` makes one of a
number. As in `_simd.py`, a mask is an integer with one bit per lane, and `vector[lane]` is a number.
"""

import operator
from collections.abc import Callable
from typing import Annotated, Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin
from numba.core.typing import templates
from numba.extending import models, register_model

from hypersynth.runtime.jit._buffers import BufferType
from hypersynth.runtime.jit._simd import WIDTH, LanesType, _spread, _typed, intrinsic

BYTE_WIDTH = 4 * WIDTH
LEAST = -128
MOST = 127

_BYTE = ir.IntType(8)
_WORD = ir.IntType(64)
_BYTES = ir.VectorType(_BYTE, BYTE_WIDTH)


class _ByteVectorType(LanesType):
    lane = types.int8


@register_model(_ByteVectorType)
class _ByteVectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _ByteVectorType) -> None:
        super().__init__(manager, kind, _BYTES)


_VECTOR = _ByteVectorType(BYTE_WIDTH)
ByteVector: TypeAlias = Annotated[Any, _VECTOR]
ByteVectors: TypeAlias = Annotated[Any, BufferType(_VECTOR)]  # in Python, int8[rows, BYTE_WIDTH]


def _llvm_function(name: str) -> Callable[..., Any]:
    """Emits a call of one of LLVM's portable intrinsics on vectors of bytes."""

    def emit(builder: Any, *operands: Any) -> Any:
        kind = ir.FunctionType(_BYTES, [operand.type for operand in operands])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{BYTE_WIDTH}i8")
        return builder.call(function, operands)

    return emit


def _define_operator(emit: Callable[..., Any], *functions: Any) -> None:
    class ByteTyping(templates.AbstractTemplate):
        def generic(self, arguments: Any, _: Any) -> Any:
            return _VECTOR(*arguments) if arguments == (_VECTOR, _VECTOR) else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *arguments)

    for function in functions:
        templates.infer_global(function)(ByteTyping)
        lower_builtin(function, _ByteVectorType, _ByteVectorType)(lower)


_define_operator(_llvm_function("sadd.sat"), operator.add, operator.iadd)
_define_operator(_llvm_function("ssub.sat"), operator.sub, operator.isub)
_define_operator(ir.IRBuilder.xor, operator.xor, operator.ixor)


def _in_every_lane(builder: Any, number: Any) -> Any:
    return _spread(builder, builder.trunc(number, _BYTE), BYTE_WIDTH)


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """The number in every lane. It must lie between `LEAST` and `MOST`."""
    return _typed(_VECTOR(types.int64), _in_every_lane)


@intrinsic
def minimum(_: Any, left: Any, right: Any) -> Any:
    return _typed(_VECTOR(_VECTOR, _VECTOR), _llvm_function("smin"))


@intrinsic
def maximum(_: Any, left: Any, right: Any) -> Any:
    return _typed(_VECTOR(_VECTOR, _VECTOR), _llvm_function("smax"))


@intrinsic
def absolute(_: Any, value: Any) -> Any:
    """It saturates too: `LEAST` gives `MOST`."""

    def emit(builder: Any, vector: Any) -> Any:
        unsigned = _llvm_function("abs")(builder, vector, ir.IntType(1)(0))
        return _llvm_function("umin")(builder, unsigned, _in_every_lane(builder, _WORD(MOST)))

    return _typed(_VECTOR(_VECTOR), emit)


@intrinsic
def shift_right(_: Any, value: Any, places: Any) -> Any:
    """Shifts zeros in, so each lane is read as a number from 0 to 255. `places` is under 8."""
    return _typed(
        _VECTOR(_VECTOR, types.int64), lambda it, vector, count: it.lshr(vector, _in_every_lane(it, count))
    )


def _as_mask(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(BYTE_WIDTH)), _WORD)


def _comparison(relation: str) -> Any:
    return _typed(
        types.int64(_VECTOR, _VECTOR), lambda it, a, b: _as_mask(it, it.icmp_signed(relation, a, b))
    )


@intrinsic
def less(_: Any, left: Any, right: Any) -> Any:
    """The mask of the lanes where `left < right`."""
    return _comparison("<")


@intrinsic
def equal(_: Any, left: Any, right: Any) -> Any:
    return _comparison("==")


@intrinsic
def lanes_with_bit(_: Any, value: Any, position: Any) -> Any:
    """The mask of the lanes whose byte has this bit set."""

    def emit(builder: Any, vector: Any, place: Any) -> Any:
        bit = _in_every_lane(builder, builder.shl(_WORD(1), place))
        return _as_mask(builder, builder.icmp_signed("!=", builder.and_(vector, bit), _BYTES(None)))

    return _typed(types.int64(_VECTOR, types.int64), emit)


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    def emit(builder: Any, bits: Any, if_set: Any, if_clear: Any) -> Any:
        bits = builder.trunc(bits, ir.IntType(BYTE_WIDTH))
        flags = builder.bitcast(bits, ir.VectorType(ir.IntType(1), BYTE_WIDTH))
        return builder.select(flags, if_set, if_clear)

    return _typed(_VECTOR(types.int64, _VECTOR, _VECTOR), emit)


@intrinsic
def byte_of_each(_: Any, words: Any, position: Any) -> Any:
    """From a buffer of `BYTE_WIDTH` words, the byte at this position of each. Position 0 is the lowest."""

    def emit(builder: Any, buffer: Any, place: Any) -> Any:
        kind = ir.VectorType(_WORD, BYTE_WIDTH).as_pointer()
        vector = builder.load(builder.bitcast(builder.extract_value(buffer, 0), kind), align=8)
        places = _spread(builder, builder.mul(place, _WORD(8)), BYTE_WIDTH)
        return builder.trunc(builder.lshr(vector, places), _BYTES)

    return _typed(_VECTOR(BufferType(types.int64), types.int64), emit)
