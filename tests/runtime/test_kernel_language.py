"""Structs, records, buffers and routines behave in a kernel as their plain Python twins do."""

import copy
import os
import subprocess
import sys
from enum import IntEnum
from typing import Annotated, Any

import numpy as np
import pytest

from hypersynth.runtime.jit._bits import flip_bit, set_bits, xor_words
from hypersynth.runtime.jit._buffers import Bools, Ints, IntTable, Ragged, RaggedInts, Vectors, Words
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._simd import WIDTH, Vector
from hypersynth.runtime.jit._struct import Float32, Int32, MutableInt, Record, Struct, records_of, table_of


class Colour(IntEnum):
    RED = 0
    BLUE = 1


class Hit(Record):
    seen: bool
    place: Int32
    weight: Float32
    colour: Colour


class State(Struct):
    scale: float
    count: MutableInt
    flags: Bools
    table: IntTable
    rows: RaggedInts
    vectors: Vectors
    hits: Annotated[Any, records_of(Hit)]
    grid: Annotated[Any, table_of(Hit)]


@pytest.fixture
def state():
    rows = Ragged(np.array([0, 2, 2, 5]), np.array([3, 1, 4, 1, 5]))
    return State(scale=0.5, flags=3, table=(3, 4), rows=rows, vectors=2, hits=3, grid=(2, 2))


@inline
def total(items: Ints) -> int:
    result = 0
    for item in items:
        result += item
    return result


def test_rows_slices_and_fills(state):
    @routine
    def fill(state: State) -> Ints:
        state.table[0] = 9
        for row in range(len(state.rows)):
            items = state.rows[row]
            state.table[row][: len(items)] = items
            state.table[row, 3] = total(items=items[min(1, len(items)) :])
            state.flags[row] = len(items) > 0
        return state.rows.items[state.rows.starts[1] :]

    assert fill(state).tolist() == [4, 1, 5]
    assert state.table.tolist() == [[3, 1, 9, 1], [0, 0, 0, 0], [4, 1, 5, 6]]
    assert state.flags.tolist() == [True, False, True]


def test_records_and_mutable_numbers_are_assigned_in_place(state):
    @routine
    def note(state: State, place: int, colour: Colour) -> None:
        hit = state.hits[state.count]
        hit.seen = True
        hit.place = place
        hit.weight += state.scale * place
        hit.colour = colour
        state.count += 1
        state.grid[1, 0].place += hit.colour == Colour.BLUE

    note(state, 3, Colour.BLUE)
    note(state, place=5, colour=Colour.RED)
    assert state.count == 2
    assert state.hits.tolist() == [(True, 3, 1.5, 1), (True, 5, 2.5, 0), (False, 0, 0, 0)]
    assert state.grid["place"].tolist() == [[0, 0], [1, 0]]

    other = copy.deepcopy(state)
    note(other, 1, Colour.RED)
    assert (state.count, other.count, state.hits["place"][2]) == (2, 3, 0)


def test_a_kernel_cannot_assign_a_constant_field(state):
    @routine
    def assign(state: State) -> None:
        state.scale = 1.0

    with pytest.raises(Exception, match=r"cannot assign State\.scale"):
        assign(state)


def test_vectors_and_their_lanes(state):
    @routine
    def doubled(state: State) -> Vector:
        state.vectors[1, 0] = state.vectors[0][WIDTH - 1]
        return state.vectors[1] * 2.0

    state.vectors[:] = np.arange(WIDTH)
    assert doubled(state) == (2 * WIDTH - 2, *range(2, 2 * WIDTH, 2))


@pytest.mark.parametrize("positions", [[], [0], [63], [5, 63, 64, 200, 255], [130]])
def test_set_bits_lists_what_was_flipped(positions):
    words = np.zeros(4, np.int64)
    for position in positions:
        flip_bit(words, position)
    assert listed_bits(words, np.zeros(9, np.int32)).tolist() == positions + [p for p in positions if p < 64]


@pytest.mark.parametrize("length", [0, 3, 4, 11])
def test_xor_words_changes_just_its_target(length):
    target, source = np.random.default_rng(0).integers(2**63, size=(2, 16))
    expected = target.copy()
    expected[1 : 1 + length] ^= source[:length]
    xor_words(target[1 : 1 + length], source[:length])
    assert np.array_equal(target, expected)


@routine
def listed_bits(words: Words, room: Ints) -> Ints:
    count = 0
    for position in set_bits(words):
        room[count] = position
        count += 1
    for position in set_bits(words[0]):
        room[count] = position
        count += 1
    return room[:count]


def test_a_routine_that_is_given_none_leaves_its_branch_out(state):
    @routine
    def scale_of(state: State | None) -> float:
        if state is not None:
            return state.scale
        return -1.0

    assert (scale_of(state), scale_of(None)) == (0.5, -1.0)


def test_indices_are_checked_on_request():
    code = (
        "import numpy as np; from hypersynth.runtime.jit._bits import flip_bit\n"
        "flip_bit(np.zeros(1, np.int64), 64)"
    )
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert "IndexError: index out of bounds" in done.stderr and "flip_bit" in done.stderr
