"""The textbook peer for dense codes: Lee and Brickell's information-set decoding, compiled and bit-packed.

Each trial eliminates the columns in a fresh random order, and tries every choice of up to two of the others.
"""

import time

import numba
import numpy as np

from hypersynth.runtime.jit._bits import count_bits

_TRIALS_PER_CALL = 20


def lee_brickell(checks: np.ndarray, syndrome: np.ndarray, seconds: float, seed: int) -> np.ndarray:
    """The lightest word with this syndrome, other than zero, that it finds in so much processor time."""
    rows, size = checks.shape
    padded = np.zeros((size + 1, rows + -rows % 64), bool)
    padded[:, :rows] = np.c_[checks, syndrome].T
    columns = np.packbits(padded, axis=1, bitorder="little").view(np.int64)
    rng = np.random.default_rng(seed)
    best = np.ones(size, bool)
    end = time.process_time() + seconds
    while time.process_time() < end:
        _run_trials(columns, best, rng)
    return best


@numba.njit
def _run_trials(columns: np.ndarray, best: np.ndarray, rng: np.random.Generator) -> None:
    for _ in range(_TRIALS_PER_CALL):
        reduced = columns.copy()
        pivots, others = _eliminate(reduced, rng.permutation(len(best)))
        _try_pairs(reduced, pivots, others, best)


@numba.njit
def _eliminate(columns: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the column of each row's pivot, and the columns that have none."""
    words = columns.shape[1]
    pivots = np.full(64 * words, -1)
    open_rows = np.full(words, -1)
    is_other = np.ones(len(order), np.bool_)
    addend = np.empty(words, np.int64)
    for column in order:
        word = 0
        while word < words and not columns[column, word] & open_rows[word]:
            word += 1
        if word == words:
            continue
        rows = columns[column, word] & open_rows[word]
        bit = count_bits((rows & -rows) - 1)
        open_rows[word] ^= 1 << bit
        pivots[64 * word + bit] = column
        is_other[column] = False
        for each in range(words):
            addend[each] = columns[column, each]
        addend[word] ^= 1 << bit
        for other in range(len(columns)):
            mask = -(columns[other, word] >> bit & 1)
            for each in range(words):
                columns[other, each] ^= addend[each] & mask
    return pivots, np.flatnonzero(is_other)


@numba.njit
def _try_pairs(columns: np.ndarray, pivots: np.ndarray, others: np.ndarray, best: np.ndarray) -> None:
    count = len(others)
    words = columns.shape[1]
    choices = np.zeros((count + 2, words), np.int64)  # two empty ones, for choices of fewer than two
    for place in range(count):
        choices[place] = columns[others[place]]
    least = best.sum()
    rest = np.empty(words, np.int64)
    for first in range(count + 1):
        for word in range(words):
            rest[word] = columns[-1, word] ^ choices[first, word]
        seconds = choices[first + 1 :]
        for second in range(len(seconds)):
            weight = int(first < count) + int(first + 1 + second < count)
            for word in range(words):
                weight += count_bits(rest[word] ^ seconds[second, word])
            if 0 < weight < least:
                least = weight
                best[:] = False
                for place in (first, first + 1 + second):
                    if place < count:
                        best[others[place]] = True
                for row in range(64 * words):
                    if (rest[row >> 6] ^ seconds[second, row >> 6]) >> (row & 63) & 1:
                        best[pivots[row]] = True
