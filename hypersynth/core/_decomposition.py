"""Splitting the difference of two solutions into pieces that each have an empty syndrome."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hypersynth.core._batch import Array, Batch, from_pairs, from_rows, row_of_entries, rows, xor_rows
from hypersynth.core._checks import some
from hypersynth.core._gf2 import as_words, bits, eliminate
from hypersynth.core._hypergraph import Hypergraph, as_solution, class_keys, edge_vertices, require_hypergraph

Strategy: TypeAlias = str | Callable[[Hypergraph, Array], Iterable[Iterable[int]]]
# Given a batch of differences, the piece of each stored entry: numbered from 0 with none skipped,
# and never shared between rows.
Splitter: TypeAlias = Callable[[Hypergraph, Batch], Array]

# Elimination costs the square of a piece's size or more, so larger pieces are cut only at single vertices.
_LARGEST_TO_ELIMINATE = 4096


def decompose(g: Hypergraph, edges: Iterable[int], *, strategy: Strategy = "components") -> list[Array]:
    """Partitions hyperedges with an empty syndrome into pieces that each have an empty syndrome.

    Args:
        g: The hypergraph.
        edges: Indices or a mask; usually the difference of two solutions.
        strategy: "components" gives the connected components. "logical_pairs" joins those that flip
            the same observables in pairs. "cycles" splits components further, wherever both sides
            keep an empty syndrome. A function `strategy(g, edges) -> pieces` is checked and used.

    >>> bowtie = Hypergraph.from_edges([(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 2)])
    >>> decompose(bowtie, range(6), strategy="cycles")
    [array([0, 1, 2]), array([3, 4, 5])]
    """
    require_hypergraph(g)
    split = method_for(strategy).split
    chosen = as_solution(g, edges, "edges")
    if syndrome := g.syndrome(chosen):
        raise ValueError(
            f"edges must have an empty syndrome, but touch {some(syndrome)} an odd number of times"
        )
    labels = split(g, from_rows([chosen], g.num_edges))
    pieces = from_pairs(labels, chosen, (labels.max(initial=-1) + 1, g.num_edges))
    found = rows(pieces)
    if strategy == "logical_pairs":
        found = _pair_logicals(found, xor_rows(pieces, class_keys(g)).tolist())
    return sorted(found, key=lambda piece: piece[0])


def component_labels(size: int, u: Array, v: Array) -> Array:
    """Each node's connected component in the graph with the edges u[i], v[i]."""
    links = sparse.csr_array((np.ones(len(u), bool), (u, v)), shape=(size, size))
    return connected_components(links, directed=False)[1].astype(np.int64)


def overlapping(sets: sparse.csr_array, owner: Array) -> Array:
    """Labels the rows of `sets` by component: rows of one owner are linked if they share a column.

    `owner` must be sorted. Transposing lists the rows at each column in order, so those of one owner
    are neighbours, and chaining them builds one block-diagonal graph for all owners in linear time.
    """
    count = sets.shape[0]
    columns = sets.tocsc()
    at = columns.indices
    linked = np.zeros(len(at) + 1, bool)
    linked[1:-1] = owner[at[1:]] == owner[at[:-1]]
    linked[columns.indptr] = False
    second = np.flatnonzero(linked)
    return component_labels(count, at[second - 1], at[second])


def split_components(graph: Hypergraph, differences: Batch) -> Array:
    return overlapping(edge_vertices(graph)[differences.indices], row_of_entries(differences))


@dataclass(frozen=True)
class Method:
    """How differences are split, and whether pieces that flip observables may be chosen one by one."""

    split: Splitter = split_components
    recombine: bool = True


def method_for(strategy: Strategy) -> Method:
    if callable(strategy):
        return Method(partial(_split_each, partial(_checked_pieces, strategy)))
    methods = {
        "components": Method(recombine=False),
        "logical_pairs": Method(),
        "cycles": Method(partial(_split_each, _find_cycles)),
    }
    if not isinstance(strategy, str) or strategy not in methods:
        raise ValueError(f"strategy must be one of {some(methods)} or a function, not {strategy!r}")
    return methods[strategy]


def _pair_logicals(pieces: list[Array], keys: list[int]) -> list[Array]:
    joined = []
    waiting: dict[int, Array] = {}
    for piece, key in zip(pieces, keys, strict=True):
        if key == 0:
            joined.append(piece)
        elif key in waiting:
            joined.append(np.union1d(waiting.pop(key), piece))
        else:
            waiting[key] = piece
    return joined + list(waiting.values())


def _split_each(
    find: Callable[[Hypergraph, Array], list[Array]], graph: Hypergraph, differences: Batch
) -> Array:
    labels = np.zeros(differences.nnz, np.int64)
    count = 0
    for start, edges in zip(differences.indptr, rows(differences), strict=False):
        for piece in find(graph, edges) if len(edges) else ():
            labels[start + np.searchsorted(edges, piece)] = count
            count += 1
    return labels


def _checked_pieces(
    strategy: Callable[[Hypergraph, Array], Iterable[Iterable[int]]], graph: Hypergraph, edges: Array
) -> list[Array]:
    answer = strategy(graph, edges.copy())
    if not isinstance(answer, Iterable):
        raise TypeError(f"the strategy must return an iterable of pieces, not {answer!r}")
    pieces = [as_solution(graph, piece, f"piece {i} of the strategy") for i, piece in enumerate(answer)]
    named, times = np.unique(np.concatenate([edges[:0], *pieces]), return_counts=True)
    for fault, culprits in (
        ("leave out", np.setdiff1d(edges, named)),
        ("add", np.setdiff1d(named, edges)),
        ("repeat", named[times > 1]),
    ):
        if len(culprits):
            raise ValueError(
                f"the strategy's pieces must partition the difference, but {fault} hyperedge {culprits[0]}"
            )
    for number, piece in enumerate(pieces):
        if syndrome := graph.syndrome(piece):
            raise ValueError(
                f"piece {number} of the strategy must have an empty syndrome, not {some(syndrome)}"
            )
    return [piece for piece in pieces if len(piece)]


def _find_cycles(graph: Hypergraph, edges: Array) -> list[Array]:
    """Cuts at single vertices with igraph, then peels minimal cycles off what is still tangled."""
    import igraph

    touched = edge_vertices(graph)[edges]
    entry = row_of_entries(touched)
    vertex = np.unique(touched.indices, return_inverse=True)[1]
    count = len(edges)
    links = igraph.Graph(
        n=count + int(vertex.max(initial=-1)) + 1, edges=np.c_[entry, count + vertex].tolist()
    )
    blocks = [[node for node in block if node < count] for block in links.biconnected_components()]
    # Blocks that share a hyperedge stay together, so the groups meet only at cut vertices.
    chains = [(block[0], other) for block in blocks for other in block[1:]]
    group = np.array(igraph.Graph(n=count, edges=chains).connected_components().membership)
    unbalanced = np.diff(from_pairs(group[entry], vertex, (count, len(vertex))).indptr)[group] > 0
    # A group with a syndrome needs its neighbours. Together, such groups have none.
    if unbalanced.any():
        group[unbalanced] = count + overlapping(touched[unbalanced], np.zeros(count, int))
    members = rows(from_pairs(group, np.arange(count), (int(group.max()) + 1, count)))
    vertices = rows(touched)
    return [edges[cycle] for piece in members if len(piece) for cycle in _minimal_cycles(piece, vertices)]


def _minimal_cycles(piece: Array, vertices: list[Array]) -> list[Array]:
    if len(piece) > _LARGEST_TO_ELIMINATE:
        return [piece]
    cycles = []
    while len(piece):
        taken = 0
        for circuit in eliminate(as_words(vertices[entry].tolist() for entry in piece)):
            if circuit and not circuit & taken:
                cycles.append(piece[bits(circuit)])
                taken |= circuit
        piece = np.delete(piece, bits(taken))
    return cycles
