"""Sets of bits inside kernels: in one integer, such as a mask of lanes, or in a buffer of words."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl, lower_builtin
from numba.extending import models, register_model

from hypersynth.runtime.jit._buffers import BufferType, Words
from hypersynth.runtime.jit._routine import inline
from hypersynth.runtime.jit._simd import intrinsic

_WORD = ir.IntType(64)
_BLOCK_WORDS = 4


@inline
def has_bit(bits: int, position: int) -> bool:
    return bits >> position & 1 != 0


@inline
def flip_bit(words: Words, position: int) -> None:
    words[position >> 6] ^= 1 << (position & 63)


@intrinsic
def count_bits(_: Any, word: Any) -> Any:
    """The number of set bits of a 64-bit integer."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), emit


@intrinsic
def _xor_block(_: Any, target: Any, source: Any) -> Any:
    """`target ^= source` as one vector, for buffers of `_BLOCK_WORDS`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.VectorType(_WORD, _BLOCK_WORDS).as_pointer()
        into, other = (builder.bitcast(builder.extract_value(each, 0), kind) for each in arguments)
        builder.store(builder.xor(builder.load(into, align=8), builder.load(other, align=8)), into, align=8)
        return context.get_dummy_value()

    return types.none(target, source), emit


@inline
def xor_words(target: Words, source: Words) -> None:
    """`target ^= source`, for two buffers of one length that are the same or do not overlap."""
    start = 0
    while start + _BLOCK_WORDS <= len(source):  # LLVM does not vectorise the loops of kernels on structs
        stop = start + _BLOCK_WORDS
        _xor_block(target[start:stop], source[start:stop])
        start = stop
    for index in range(start, len(source)):
        target[index] ^= source[index]


class _SetBitsType(types.SimpleIteratorType):
    def __init__(self, in_words: bool) -> None:
        self.in_words = in_words
        super().__init__(f"set_bits({'words' if in_words else 'word'})", types.int64)


@register_model(_SetBitsType)
class _SetBitsModel(models.StructModel):
    def __init__(self, manager: Any, kind: _SetBitsType) -> None:
        members = [
            ("unread", types.EphemeralPointer(types.int64)),  # the bits left of the current word
            ("index", types.EphemeralPointer(types.int64)),  # of the current word
            ("words", BufferType(types.int64)),
        ]
        super().__init__(manager, kind, members)


@intrinsic
def set_bits(_: Any, bits: Any) -> Any:
    """Iterates over the positions of the set bits of an integer or of `Words`, lowest first."""
    in_words = isinstance(bits, BufferType)
    kind = _SetBitsType(in_words)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        iterator = context.make_helper(builder, kind)
        iterator.unread = cgutils.alloca_once_value(builder, _WORD(0) if in_words else arguments[0])
        if in_words:
            iterator.index = cgutils.alloca_once_value(builder, _WORD(-1))
            iterator.words = arguments[0]
        return iterator._getvalue()

    return kind(BufferType(types.int64) if in_words else types.int64), emit


def _skip_empty_words(builder: Any, iterator: Any) -> None:
    """Reads on until the current word has a bit left, or is the last."""
    test, step, done = (builder.append_basic_block(name) for name in ("test", "step", "done"))
    builder.branch(test)

    builder.position_at_end(test)
    following = builder.add(builder.load(iterator.index), _WORD(1))
    with builder.if_then(cgutils.is_not_null(builder, builder.load(iterator.unread))):
        builder.branch(done)
    builder.cbranch(builder.icmp_signed("<", following, builder.extract_value(iterator.words, 1)), step, done)

    builder.position_at_end(step)
    words = builder.bitcast(builder.extract_value(iterator.words, 0), _WORD.as_pointer())
    builder.store(builder.load(builder.gep(words, [following])), iterator.unread)
    builder.store(following, iterator.index)
    builder.branch(test)

    builder.position_at_end(done)


@lower_builtin("iternext", _SetBitsType)
@iternext_impl(RefType.UNTRACKED)
def _next_bit(context: Any, builder: Any, signature: Any, arguments: Any, result: Any) -> None:
    kind = signature.args[0]
    iterator = context.make_helper(builder, kind, arguments[0])
    if kind.in_words:
        _skip_empty_words(builder, iterator)
    unread = builder.load(iterator.unread)
    has_more = cgutils.is_not_null(builder, unread)
    result.set_valid(has_more)
    with builder.if_then(has_more):
        position = builder.cttz(unread, ir.IntType(1)(1))
        if kind.in_words:
            position = builder.add(position, builder.shl(builder.load(iterator.index), _WORD(6)))
        result.yield_(position)
        builder.store(builder.and_(unread, builder.sub(unread, _WORD(1))), iterator.unread)
