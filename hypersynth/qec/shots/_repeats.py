"""Finds the shots of a batch that are equal, so that each is decoded once."""

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.runtime.jit._kernel import inline_kernel, kernel

_MIXER = np.uint64(0x9E3779B97F4A7C15)


@kernel
def distinct_shots(packed: Array) -> tuple[Array, Array]:
    """The first row of each kind in uint8[shots, bytes], in order, and the kind of each shot."""
    size = 16
    while size < 2 * len(packed):
        size *= 2
    kind_in_slot = np.full(size, -1, np.int32)  # a hash table with open addressing
    first_rows = np.empty(len(packed), np.int64)
    kinds = np.empty(len(packed), np.int64)
    count = 0
    for row in range(len(packed)):
        slot = _hash_of_row(packed, row) & (size - 1)
        while kind_in_slot[slot] >= 0 and not _are_equal(packed, row, first_rows[kind_in_slot[slot]]):
            slot = (slot + 1) & (size - 1)
        if kind_in_slot[slot] < 0:
            kind_in_slot[slot] = count
            first_rows[count] = row
            count += 1
        kinds[row] = kind_in_slot[slot]
    return first_rows[:count], kinds


@inline_kernel
def _hash_of_row(packed: Array, row: int) -> int:
    word = np.uint64(0)
    for column in range(packed.shape[1]):
        word = (word + np.uint64(packed[row, column])) * _MIXER
        word ^= word >> np.uint64(32)
    return int(np.int64(word >> np.uint64(1)))


@inline_kernel
def _are_equal(packed: Array, one: int, other: int) -> bool:
    differences = 0
    for column in range(packed.shape[1]):
        differences |= packed[one, column] ^ packed[other, column]
    return differences == 0
