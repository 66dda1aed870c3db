"""The arrays of compiled synthesis: a hypergraph, which threads share, and each thread's solutions."""

import numpy as np

from hypersynth.core._batch import Array, Batch, random_words, xor_rows
from hypersynth.runtime.jit._bundle import Bundle, Bytes, Doubles, Floats, Ints, Words
from hypersynth.runtime.jit._kernel import bundle_kernel

_MOST_GROUPS = 1 << 14  # of near cycles in one sum; further ones are left out of it


class HyperedgeTables(Bundle):
    """Pairs such as `vertex_at`, `vertex` are ragged: row i is vertex[vertex_at[i]:vertex_at[i + 1]]."""

    vertex_at: Ints  # each hyperedge's vertices, sorted
    vertex: Ints
    key: Words  # of each hyperedge's class
    name: Words  # a random word; a set of hyperedges is known by the XOR of theirs
    symptom: Words  # a hash of the vertices and the key, additive under XOR
    star_at: Ints  # each vertex's hyperedges, and their symptoms
    star: Ints
    star_symptom: Words
    near_at: Ints  # the vertices near each vertex, itself included
    near: Ints
    present: Bytes  # a bit for each prefix of a symptom: it fits in cache, and most lookups miss
    by_symptom: Ints  # open addressing; -1 is empty


def hyperedge_tables(vertices: Batch, keys: Array, bridges: Batch) -> HyperedgeTables:
    """`vertices` is hyperedges x vertices. Vertices that share a row of `bridges` are near each other."""
    stars, near = vertices.T.tocsr(), (bridges.T @ bridges).tocsr()
    symptom = xor_rows(vertices, random_words(vertices.shape[1], 2)) ^ keys
    size = 2 << len(keys).bit_length()
    tables = HyperedgeTables(
        vertex_at=vertices.indptr,
        vertex=vertices.indices,
        key=keys.view(np.int64),
        name=random_words(len(keys), 1).view(np.int64),
        symptom=symptom.view(np.int64),
        star_at=stars.indptr,
        star=stars.indices,
        star_symptom=symptom[stars.indices].view(np.int64),
        near_at=near.indptr,
        near=near.indices,
        present=size,
        by_symptom=np.full(size, -1),
    )
    _file_by_symptom(tables)
    return tables


@bundle_kernel
def _file_by_symptom(t: HyperedgeTables) -> None:
    mask = len(t.by_symptom) - 1
    for edge in range(len(t.symptom)):
        t.present[(t.symptom[edge] >> 3) & mask] |= 1 << (t.symptom[edge] & 7)
        slot = t.symptom[edge] & mask
        while t.by_symptom[slot] >= 0:
            slot = (slot + 1) & mask
        t.by_symptom[slot] = edge


class Solutions(Bundle):
    """One problem's members, the lightest solution of each class, and room to work on them.

    A solution is a run of `edges`. Slot s holds the run of `size[s]` hyperedges from `start[s]`. The first
    `classes` slots are the classes', with room for every hyperedge; one more is spare; members follow.
    """

    tables: HyperedgeTables
    weight: Floats  # of each hyperedge, not negative
    classes: int
    edges: Ints
    start: Words
    size: Ints
    total: Doubles  # each slot's weight; infinite for a class that is not in use
    key: Words
    name: Words
    count: Ints  # at `USED`: the slots in use; at `REMEMBER`: whether `memo` suits the weights; at `GROUPS`
    # The difference of two solutions, and for each entry that is the root of a piece, the piece's sums.
    difference: Ints
    root: Ints
    delta: Doubles
    piece_key: Words
    piece_name: Words
    changes: Ints
    flag: Bytes  # by hyperedge; zero between calls
    owner: Ints  # by vertex; zero between calls
    # Local moves: rows of (pair, sum of odds, least change, the pair that it takes), by a hash of the pair.
    memo: Doubles
    met: Ints
    partners: Ints
    # Near cycles, in groups by the solution's hyperedges that they remove, which are named by their places.
    group_at: Ints
    group_place: Ints
    group_odds: Doubles
    group_name: Words
    cycle_name: Words
    message: Doubles
    load: Doubles
    place: Ints  # by hyperedge


USED, REMEMBER, GROUPS = range(3)


def new_solutions(tables: HyperedgeTables, weights: Array, classes: int, members: int) -> Solutions:
    count, slots = len(weights) + 1, classes + 1 + members
    starts = np.minimum(np.arange(slots + 1), classes + 1) * count
    return Solutions(
        tables=tables,
        weight=np.array(weights, np.float32),
        classes=classes,
        edges=(classes + 9) * count + min(members * count, 1 << 20),
        start=starts,
        size=slots,
        total=slots,
        key=slots,
        name=slots,
        count=3,
        **dict.fromkeys(("difference", "root", "delta", "piece_key", "piece_name", "changes"), count),
        **dict.fromkeys(("flag", "met", "partners", "load", "place"), count),
        owner=len(tables.star_at),
        memo=4 * (1 + (1 << min((16 * count).bit_length(), 20))),
        group_at=_MOST_GROUPS + 1,
        **dict.fromkeys(("group_odds", "group_name"), _MOST_GROUPS),
        cycle_name=512,
        **dict.fromkeys(("group_place", "message"), 4 * _MOST_GROUPS),
    )
