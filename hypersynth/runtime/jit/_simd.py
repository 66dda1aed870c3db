"""Vectors of float32 lanes, and counts of bits, for use inside kernels.

numba leaves short loops of fixed length scalar, so a vector is spelt out in LLVM's portable vector type,
which becomes AVX-512, AVX2 or NEON as the processor allows. Vectors take `+`, `-` and `*`, with each other
and with numbers, and `vector[lane]` is a number. A mask is an integer with one bit per lane.

The decoder's vectors have `WIDTH` lanes, one register's worth; HYPERSYNTH_WIDTH=4, 8 or 16 overrides that.
The solvers' have `LANES` on every processor, so that their answers do not depend on it.
"""

import math
import operator
import os
from collections.abc import Callable
from typing import Annotated, Any, TypeAlias

import numpy as np
from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils
from numba.core.imputils import lower_builtin
from numba.core.typing import templates
from numba.extending import models, register_model


def _width() -> int:
    forced = os.environ.get("HYPERSYNTH_WIDTH")
    if forced:
        if forced not in ("4", "8", "16"):
            raise ValueError(f"HYPERSYNTH_WIDTH must be 4, 8 or 16, not {forced!r}")
        return int(forced)
    try:
        features = binding.get_host_cpu_features()
    except RuntimeError:  # LLVM cannot tell on some systems
        return 4
    return 16 if features.get("avx512f") else 8 if features.get("avx2") else 4


LANES = 16
WIDTH = _width()

# Callers leave out an intrinsic's first parameter, which its own annotations cannot say.
intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic

_PER_NAT = 2**23 / math.log(2)  # a float32's bits, read as an integer, grow by this when it grows by e
_BITS_OF_ONE = 127 * 2**23 - 0.043 * 2**23  # less the mean excess of a straight line over the logarithm


class LanesType(types.Type):
    """A vector of any kind of number."""

    lane: types.Type

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Vector{width}x{self.lane}")

    def aligned_rows(self, rows: int) -> np.ndarray:
        """Zeros, [rows, width], whose rows do not straddle cache lines."""
        room = np.zeros(rows * self.width + 64, str(self.lane))
        skip = -room.ctypes.data % 64 // room.itemsize
        return room[skip : skip + rows * self.width].reshape(rows, self.width)


class VectorType(LanesType):
    lane = types.float32


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.FloatType(), kind.width))


Vector: TypeAlias = Annotated[Any, VectorType(WIDTH)]
SolverVector: TypeAlias = Annotated[Any, VectorType(LANES)]
Mask: TypeAlias = int
ALL_LANES = (1 << WIDTH) - 1
NO_LANES = 0


def _spread(builder: Any, value: Any, width: int) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(ir.VectorType(value.type, width)(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), width)(None))


def _promoted(*operands: Any) -> tuple[Any, ...]:
    """The vector type among the operands, then the type of each: a number is taken as a float32."""
    vector = next((kind for kind in operands if isinstance(kind, VectorType)), None)
    return vector, *(kind if kind == vector else types.float32 for kind in operands)


def _typed(signature: Any, emit: Callable[..., Any], width: int = 0) -> Any:
    """With a width, numbers reach `emit` as vectors."""

    def lower(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        floats = (ir.FloatType(),) if width else ()
        return emit(builder, *(_spread(builder, a, width) if a.type in floats else a for a in arguments))

    return signature, lower


def _lanewise(emit: Callable[..., Any], *operands: Any) -> Any:
    vector, *kinds = _promoted(*operands)
    return _typed(vector(*kinds), emit, vector.width)


def _define_operator(instruction: str, *functions: Any) -> None:
    class Typing(templates.AbstractTemplate):
        def generic(self, arguments: Any, _: Any) -> Any:
            vector, *kinds = _promoted(*arguments)
            return vector and vector(*kinds)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = [_spread(builder, argument, signature.return_type.width) for argument in arguments]
        return getattr(builder, instruction)(*operands, flags=["contract"])  # lets a * b + c be one step

    for function in functions:
        templates.infer_global(function)(Typing)
        for kinds in ((VectorType, VectorType), (VectorType, types.float32), (types.float32, VectorType)):
            lower_builtin(function, *kinds)(lower)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv, operator.itruediv)


@templates.infer_global(operator.getitem)
class _LaneTyping(templates.AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        vector = arguments[0]
        return vector.lane(vector, types.int64) if isinstance(vector, LanesType) else None


@lower_builtin(operator.getitem, LanesType, types.int64)
def _lane(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.extract_element(*arguments)


@extending.box(LanesType)
def _to_tuple(kind: LanesType, vector: Any, c: Any) -> Any:
    lanes = [c.builder.extract_element(vector, ir.IntType(32)(lane)) for lane in range(kind.width)]
    return c.box(types.UniTuple(kind.lane, kind.width), cgutils.pack_array(c.builder, lanes))


_SOLVER_VECTOR = VectorType(LANES)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    start = builder.mul(arguments[1], arguments[1].type(LANES))
    return builder.bitcast(builder.gep(data, [start]), context.get_value_type(_SOLVER_VECTOR).as_pointer())


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """One row of a C-ordered float32[rows, LANES]."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _SOLVER_VECTOR(array, types.int64), emit


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return types.none(array, types.int64, _SOLVER_VECTOR), emit


@intrinsic
def broadcast(_: Any, value: Any) -> Any:
    """The number in each of `LANES` lanes."""
    return _typed(_SOLVER_VECTOR(types.float32), lambda _, vector: vector, LANES)


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """The number in each of `WIDTH` lanes."""
    return _typed(VectorType(WIDTH)(types.float32), lambda _, vector: vector, WIDTH)


@intrinsic
def add(_: Any, left: Any, right: Any) -> Any:
    """Unlike `+`, never fused with a product, so it rounds alike on every processor."""
    return _lanewise(lambda builder, a, b: builder.fadd(a, b), left, right)


@intrinsic
def multiply(_: Any, left: Any, right: Any) -> Any:
    return _lanewise(lambda builder, a, b: builder.fmul(a, b), left, right)


@intrinsic
def minimum(_: Any, left: Any, right: Any) -> Any:
    """A NaN on the left gives the right."""
    return _lanewise(lambda it, a, b: it.select(it.fcmp_ordered("<", a, b), a, b), left, right)


@intrinsic
def maximum(_: Any, left: Any, right: Any) -> Any:
    return _lanewise(lambda it, a, b: it.select(it.fcmp_ordered(">", a, b), a, b), left, right)


@intrinsic
def absolute(_: Any, value: Any) -> Any:
    def emit(builder: Any, a: Any) -> Any:
        kind, name = ir.FunctionType(a.type, [a.type]), f"llvm.fabs.v{value.width}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [a])

    return _lanewise(emit, value)


def _integers(vector: Any) -> Any:
    return ir.VectorType(ir.IntType(32), vector.type.count)


def _constant(like: Any, value: float) -> Any:
    return ir.Constant(like.type, [ir.FloatType()(value)] * like.type.count)


@intrinsic
def rough_odds(_: Any, weight: Any) -> Any:
    """exp(-weight) within 4%, written straight into a float's bits. The weight must lie within ±87."""

    def emit(it: Any, a: Any) -> Any:
        scaled = it.fmul(a, _constant(a, -_PER_NAT), flags=["contract"])
        bits = it.fadd(scaled, _constant(a, _BITS_OF_ONE), flags=["contract"])
        return it.bitcast(it.fptosi(bits, _integers(a)), a.type)

    return _lanewise(emit, weight)


@intrinsic
def rough_log_ratio(_: Any, top: Any, bottom: Any) -> Any:
    """ln(top / bottom) within 0.06, read from the floats' bits. It is finite even for an infinity or NaN."""

    def emit(it: Any, a: Any, b: Any) -> Any:
        difference = it.sub(it.bitcast(a, _integers(a)), it.bitcast(b, _integers(a)))
        return it.fmul(it.sitofp(difference, a.type), _constant(a, 1 / _PER_NAT), flags=["contract"])

    return _lanewise(emit, top, bottom)


@intrinsic
def less(_: Any, left: Any, right: Any) -> Any:
    """The mask of the lanes where `left < right`."""
    vector, *kinds = _promoted(left, right)

    def emit(builder: Any, a: Any, b: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(vector.width))
        return builder.zext(bits, ir.IntType(16))

    return _typed(types.uint16(*kinds), emit, vector.width)


def _flags(builder: Any, mask: Any, width: int) -> Any:
    return builder.bitcast(builder.trunc(mask, ir.IntType(width)), ir.VectorType(ir.IntType(1), width))


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    vector, *kinds = _promoted(chosen, otherwise)
    return _typed(
        vector(types.uint16, *kinds),
        lambda it, bits, a, b: it.select(_flags(it, bits, vector.width), a, b),
        vector.width,
    )


@intrinsic
def negate_where(_: Any, mask: Any, value: Any) -> Any:
    return _typed(
        value(types.uint16, value),
        lambda it, bits, a: it.select(_flags(it, bits, value.width), it.fneg(a), a),
    )


@intrinsic
def trailing_zeros(_: Any, word: Any) -> Any:
    """The position of the lowest set bit of a word that is not zero."""
    return _typed(types.int64(types.uint64), lambda builder, bits: builder.cttz(bits, ir.IntType(1)(1)))
