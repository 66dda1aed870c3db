"""Vectors of bytes against numpy's wide integers, on every pair of values."""

import numpy as np

from hypersynth.runtime.jit import _byte_simd as byte
from hypersynth.runtime.jit._buffers import Words
from hypersynth.runtime.jit._byte_simd import BYTE_WIDTH, ByteVectors
from hypersynth.runtime.jit._routine import routine
from hypersynth.runtime.jit._struct import Struct


class Operands(Struct):
    left: ByteVectors
    right: ByteVectors
    total: ByteVectors
    difference: ByteVectors
    size: ByteVectors
    smaller: ByteVectors
    larger: ByteVectors
    quarter: ByteVectors


@routine
def compute(all_of: Operands) -> None:
    for row in range(len(all_of.left)):
        left = all_of.left[row]
        right = all_of.right[row]
        all_of.total[row] = left + right
        all_of.difference[row] = left - right
        all_of.size[row] = byte.absolute(left)
        all_of.smaller[row] = byte.where(byte.less(left, right), left, byte.minimum(left, right))
        all_of.larger[row] = byte.where(byte.equal(left, right), byte.splat(5), byte.maximum(left, right))
        all_of.quarter[row] = byte.shift_right(left ^ right, 2)


@routine
def lanes_with(words: Words, position: int) -> int:
    return byte.lanes_with_bit(byte.byte_of_each(words, position >> 3), position & 7)


def test_sums_saturate_and_never_wrap():
    left, right = np.indices((256, 256)).reshape(2, -1, BYTE_WIDTH) - 128
    results = dict.fromkeys(("total", "difference", "size", "smaller", "larger", "quarter"), len(left))
    found = Operands(left=left, right=right, **results)
    compute(found)
    assert (found.total == np.clip(left + right, -128, 127)).all()
    assert (found.difference == np.clip(left - right, -128, 127)).all()
    assert (found.size == np.minimum(abs(left), 127)).all()
    assert (found.smaller == np.minimum(left, right)).all()
    assert (found.larger == np.where(left == right, 5, np.maximum(left, right))).all()
    assert (found.quarter == (left ^ right) % 256 // 4).all()


def test_each_bit_of_the_lanes_words_gives_a_mask():
    words = np.random.RandomState(0).randint(-(2**63), 2**63 - 1, BYTE_WIDTH, dtype=np.int64)
    for position in range(64):
        expected = sum((word >> position & 1) << lane for lane, word in enumerate(words.tolist()))
        assert lanes_with(words, position) % 2**64 == expected
