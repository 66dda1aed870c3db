"""Stern's search of one information set, with Dumer's window.

A few rows are the *window*. They and the columns are the *items*, which are dealt into two halves. A light
solution with at most two items in each half is a pair from the left and a pair from the right whose sums
agree on the window. A hash table finds these collisions in about the time that it takes to list the pairs.
"""

from typing import NamedTuple

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.runtime.jit._bits import count_bits
from hypersynth.runtime.jit._kernel import kernel

# With more, the table leaves the second-level cache, and each half offers single items in place of pairs.
_MOST_PAIRS = 100_000
_LONGEST_CHAIN = 6  # in one slot of the table. Longer ones are rare unless the columns are sparse.
_END = 0  # of a chain. Pairs are numbered from 1.


class Collisions(NamedTuple):
    """The workspace of the search.

    A *digest* is one word: a sum's bits in the window, and above them its first rows. Place 0 of each half
    is an empty item, so that the pairs include the single items.
    """

    window: Array  # [bits]: rows
    items: Array  # [2, places]: a column, or the number of columns + 2 + a bit of the window
    item_digests: Array  # [columns + 2 + bits]
    half_digests: Array  # [places]
    pair_places: Array  # [1 + pairs, 2]
    pair_digests: Array  # [2, 1 + pairs]
    chain_heads: Array  # [2 ** bits]: a left pair with these bits in the window
    chain_links: Array  # [1 + pairs]: the next such pair
    probes: Array  # [2, pairs]: a left pair and a right pair that collide
    candidates: Array  # [pairs, 4]: columns


def new_collisions(num_rows: int, num_columns: int) -> Collisions:
    """The window has about as many values as a half has pairs, so that each pair collides about once."""
    half = num_columns // 2 + 8
    uses_pairs = half * half // 2 <= _MOST_PAIRS
    bits = min((half * half // 3 if uses_pairs else half).bit_length(), num_rows // 2)
    items = np.r_[np.arange(num_columns), num_columns + 2 + np.arange(bits)]
    items = np.r_[items, np.full(len(items) % 2, num_columns)].reshape(2, -1)
    items = np.c_[np.full(2, num_columns), items]
    places = items.shape[1]
    firsts, seconds = np.triu_indices(places if uses_pairs else 1, 1, places)
    pairs = len(firsts)
    return Collisions(
        window=np.zeros(bits, np.int64),
        items=np.ascontiguousarray(items, np.uint32),
        item_digests=np.zeros(num_columns + 2 + bits, np.int64),
        half_digests=np.zeros(places, np.int64),
        pair_places=np.ascontiguousarray(np.c_[np.r_[0, firsts], np.r_[0, seconds]], np.uint32),
        pair_digests=np.zeros((2, 1 + pairs), np.int64),
        chain_heads=np.zeros(1 << bits, np.uint32),
        chain_links=np.zeros(1 + pairs, np.uint32),
        probes=np.zeros((2, pairs), np.uint32),
        candidates=np.zeros((max(pairs, num_columns + 1), 4), np.uint32),
    )


@kernel
def find_candidates(search: Collisions, words: Array, most_bits: int) -> int:
    """Lists in `candidates` the collisions whose digest has at most `most_bits`, and returns their number.

    The caller has chosen `window`, and dealt `items`.
    """
    empty = words.shape[1] - 2
    syndrome = empty + 1
    _digest_items(search.item_digests, words, search.window)
    _digest_pairs(search, 0, search.item_digests[empty])
    _digest_pairs(search, 1, search.item_digests[syndrome])
    probes = _probe_table(search)
    return _follow_chains(search, probes, most_bits, empty)


@kernel
def _digest_items(digests: Array, words: Array, window: Array) -> None:
    first_rows = words[0]
    for column in range(len(first_rows)):
        digests[column] = first_rows[column] << len(window)
    for bit, row in enumerate(window):
        row_bits = words[row >> 6]
        for column in range(len(row_bits)):
            digests[column] |= (row_bits[column] >> (row & 63) & 1) << bit
        digests[len(first_rows) + bit] = 1 << bit


@kernel
def _digest_pairs(search: Collisions, side: int, addend: int) -> None:
    half = search.half_digests
    for place, item in enumerate(search.items[side]):
        half[place] = search.item_digests[item]
    digests = search.pair_digests[side]
    pair = np.uint64(1)  # unsigned, to spare numba's test for a negative index
    first = np.uint64(0)
    while pair < len(digests):
        first_digest = half[first] ^ addend
        first += np.uint64(1)
        seconds = np.uint64(len(half)) - first
        for second in range(seconds):
            digests[pair + second] = first_digest ^ half[first + second]
        pair += seconds


@kernel
def _probe_table(search: Collisions) -> np.uint64:
    """Chains the left pairs by their window, and lists the right pairs that meet a chain.

    Whether one does is a toss of a coin, so a probe is always written, and counted only if it is wanted.
    """
    heads = search.chain_heads
    links = search.chain_links
    left_digests = search.pair_digests[0]
    right_digests = search.pair_digests[1]
    lefts = search.probes[0]
    rights = search.probes[1]
    window_mask = len(heads) - 1
    heads[:] = _END
    for left in range(np.uint64(1), np.uint64(len(links))):
        slot = np.uint64(left_digests[left] & window_mask)
        links[left] = heads[slot]
        heads[slot] = left
    count = np.uint64(0)
    for right in range(np.uint64(1), np.uint64(len(links))):
        head = heads[np.uint64(right_digests[right] & window_mask)]
        lefts[count] = head
        rights[count] = right
        count += np.uint64(head != _END)
    return count


@kernel
def _follow_chains(search: Collisions, probes: np.uint64, most_bits: int, empty_column: int) -> int:
    """Tests each probe and moves it one link along its chain, in passes over those that are left."""
    links = search.chain_links
    left_digests = search.pair_digests[0]
    right_digests = search.pair_digests[1]
    lefts = search.probes[0]
    rights = search.probes[1]
    items = search.items
    places = search.pair_places
    candidates = search.candidates
    found = 0
    for _ in range(_LONGEST_CHAIN):
        kept = np.uint64(0)
        for probe in range(probes):
            left = lefts[probe]
            right = rights[probe]
            if count_bits(left_digests[left] ^ right_digests[right]) <= most_bits and found < len(candidates):
                # An item of the window is a row, which the sum of the columns holds already.
                for member in range(2):
                    candidates[found, member] = min(items[0, places[left, member]], empty_column)
                    candidates[found, 2 + member] = min(items[1, places[right, member]], empty_column)
                found += 1
            following = links[left]
            lefts[kept] = following
            rights[kept] = right
            kept += np.uint64(following != _END)
        probes = kept
    return found
