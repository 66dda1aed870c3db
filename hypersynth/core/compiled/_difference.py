"""The symmetric difference of two solutions, split into connected pieces.

Both solutions have the same syndrome, so each piece has none, and can be applied to the first solution alone.
A piece is a *cycle* if it keeps the class, and *logical* if it changes the class.
"""

from typing import Annotated, TypeAlias

import numpy as np

from hypersynth.core.compiled._hyperedges import HyperedgeTables
from hypersynth.core.compiled._pool import Pool, edges_of
from hypersynth.runtime.jit._buffers import Ints
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._struct import Int32, MutableInt, Record, Struct, records_of

_NO_ENTRY = -1


class Piece(Record):
    weight_change: float  # from applying it to the first solution
    class_key: int  # 0 for a cycle
    edge_hash: int
    size: Int32
    removed: Int32  # so many of its hyperedges are the first solution's


PieceBuffer: TypeAlias = Annotated[np.ndarray, records_of(Piece)]


class Difference(Struct):
    """The last difference that was split. An *entry* is an index into `edges`.

    A piece is numbered by its last entry, its *root*. Only at roots does `pieces` mean anything.
    """

    size: MutableInt
    removed: MutableInt  # so many entries are the first solution's, and they come first
    edges: Ints
    root: Ints  # of each entry
    pieces: PieceBuffer
    last_entry: Ints  # at each vertex; `_NO_ENTRY` between calls
    selected: Ints  # holds the hyperedges of some pieces, for callers that pick them


def new_difference(tables: HyperedgeTables) -> Difference:
    longest = len(tables.vertices) + 1  # loops that filter without branching write one entry past the end
    return Difference(
        edges=longest,
        root=longest,
        pieces=longest,
        last_entry=np.full(len(tables.incident), _NO_ENTRY),
        selected=longest,
    )


@routine
def split_difference(difference: Difference, pool: Pool, first: int, second: int) -> None:
    """Fills `difference` from the solutions in two slots."""
    _list_difference(difference, pool, first, second)
    _connect_entries(difference, pool.tables)
    _total_pieces(difference, pool)


@inline
def is_root(difference: Difference, entry: int) -> bool:
    return difference.root[entry] == entry


@routine
def logical_edges(difference: Difference) -> Ints:
    """The hyperedges of all logical pieces, as a view of `selected`."""
    count = 0
    for entry in range(difference.size):
        difference.selected[count] = difference.edges[entry]
        count += difference.pieces[difference.root[entry]].class_key != 0
    return difference.selected[:count]


@inline
def _list_difference(difference: Difference, pool: Pool, first: int, second: int) -> None:
    marked = pool.marked
    size = 0
    for edge in edges_of(pool, second):
        marked[edge] = 1
    for edge in edges_of(pool, first):
        difference.edges[size] = edge
        size += 1 - marked[edge]
        marked[edge] = 0
    difference.removed = size
    for edge in edges_of(pool, second):
        difference.edges[size] = edge
        size += marked[edge]
        marked[edge] = 0
    difference.size = size


@inline
def _connect_entries(difference: Difference, tables: HyperedgeTables) -> None:
    """Union-find over entries that share a vertex. It leaves in `root` each one's parent, never earlier."""
    parent = difference.root
    for entry in range(difference.size):
        parent[entry] = entry
        piece = difference.pieces[entry]
        piece.weight_change = 0.0
        piece.class_key = 0
        piece.edge_hash = 0
        piece.size = 0
        piece.removed = 0
        for vertex in tables.vertices[difference.edges[entry]]:
            other = difference.last_entry[vertex]
            difference.last_entry[vertex] = entry
            # The whole path from the other entry to its root is hung under this entry.
            while other != _NO_ENTRY and other != entry:
                above = parent[other]
                parent[other] = entry
                other = above


@inline
def _total_pieces(difference: Difference, pool: Pool) -> None:
    """Turns parents into roots, adds each entry to its piece, and resets `last_entry`."""
    tables = pool.tables
    removed = difference.removed
    for entry in range(difference.size - 1, -1, -1):
        root = difference.root[difference.root[entry]]  # the parent is later, so it has its root already
        difference.root[entry] = root
        edge = difference.edges[entry]
        for vertex in tables.vertices[edge]:
            difference.last_entry[vertex] = _NO_ENTRY
        piece = difference.pieces[root]
        piece.weight_change += -pool.weights[edge] if entry < removed else pool.weights[edge]
        piece.class_key ^= tables.class_key[edge]
        piece.edge_hash ^= tables.edge_hash[edge]
        piece.size += 1
        piece.removed += entry < removed
