"""A square matrix over GF(2) whose rows store only a window of words around the diagonal.

For a long hypergraph whose vertices come in order, time and memory then grow in proportion to the length.
"""

from typing import Annotated, Any

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.runtime.jit._bits import xor_words
from hypersynth.runtime.jit._buffers import Words
from hypersynth.runtime.jit._routine import inline
from hypersynth.runtime.jit._struct import Int32, Record, Struct, records_of

# So few words are worked on whole: loops of a fixed length cost less than those that skip zeros.
FEW_WORDS = 6


class BitRow(Record):
    origin: int  # word w of the row is `words[origin + w]`
    window_start: Int32  # the words that are stored
    window_stop: Int32
    start: Int32  # the words outside which the row is zero
    stop: Int32


class BitMatrix(Struct):
    words: Words
    rows: Annotated[Any, records_of(BitRow)]


def identity_matrix(window_starts: Array, window_stops: Array) -> BitMatrix:
    """Row i can hold the words `window_starts[i]:window_stops[i]`, which must include that of bit i."""
    widths = window_stops - window_starts
    diagonal = np.arange(len(widths))
    matrix = BitMatrix(words=int(widths.sum()), rows=len(widths))
    rows = matrix.rows
    rows["origin"] = np.cumsum(widths) - window_stops
    rows["window_start"] = window_starts
    rows["window_stop"] = window_stops
    rows["start"] = np.where(widths <= FEW_WORDS, window_starts, diagonal // 64)
    rows["stop"] = np.where(widths <= FEW_WORDS, window_stops, diagonal // 64 + 1)
    matrix.words[rows["origin"] + diagonal // 64] = 1 << diagonal % 64
    return matrix


def bits_of_row(matrix: BitMatrix, index: int) -> Array:
    """The positions of a row's set bits, in order."""
    row = matrix.rows[index]
    words = matrix.words[row["origin"] + row["start"] : row["origin"] + row["stop"]]
    return 64 * int(row["start"]) + np.flatnonzero(np.unpackbits(words.view(np.uint8), bitorder="little"))


@inline
def stored_words(matrix: BitMatrix, row: BitRow) -> Words:
    """A view of the words `row.start:row.stop`."""
    return matrix.words[row.origin + row.start : row.origin + row.stop]


@inline
def reset_row(matrix: BitMatrix, index: int) -> None:
    """Makes a row that of the identity again."""
    row = matrix.rows[index]
    stored_words(matrix, row)[:] = 0
    if row.window_stop - row.window_start > FEW_WORDS:
        row.start = index >> 6
        row.stop = row.start + 1
    matrix.words[row.origin + (index >> 6)] = 1 << (index & 63)


@inline
def add_to_row(matrix: BitMatrix, index: int, words: Words, start: int) -> bool:
    """Adds `words` to a row, from its word `start` on. Returns whether they fit; if not, nothing changes."""
    row = matrix.rows[index]
    stop = start + len(words)
    if start < row.window_start or stop > row.window_stop:
        return False
    row.start = min(row.start, start)
    row.stop = max(row.stop, stop)
    xor_words(matrix.words[row.origin + start : row.origin + stop], words)
    return True
