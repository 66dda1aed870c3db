"""A hypergraph as kernels read it. Threads share these tables, and nothing changes them."""

import numpy as np
from scipy import sparse

from hypersynth.runtime.jit._bits import has_bit
from hypersynth.runtime.jit._buffers import Bytes, Ints, Ragged, RaggedInts, RaggedWords, Words
from hypersynth.runtime.jit._kernel import entry_point
from hypersynth.runtime.jit._routine import inline
from hypersynth.runtime.jit._struct import Struct

NO_EDGE = -1
MAX_PARALLEL = 8  # hyperedges of one effect that a lookup finds; a few of many are enough


class HyperedgeTables(Struct):
    """The hyperedges, and an index that finds them by their effect.

    A hyperedge's *effect* is a hash of its vertices and its class key. Effects add under XOR, so two sets of
    hyperedges have the same effect if they have the same syndrome and class. Hyperedges with the same effect
    are *parallel*.
    """

    vertices: RaggedInts  # of each hyperedge, sorted
    class_key: Words  # of each hyperedge
    edge_hash: Words  # a random word for each hyperedge; the hash of a set is the XOR of its hyperedges'
    effect: Words  # of each hyperedge
    incident: RaggedInts  # the hyperedges at each vertex
    incident_effects: RaggedWords  # their effects, so that a scan reads memory in order
    nearby: RaggedInts  # the vertices near each vertex, itself included
    by_effect: Ints  # a hash table with linear probing, of each effect's first hyperedge; 2**k long
    next_parallel: Ints  # by hyperedge: the next with its effect, or `NO_EDGE`
    effect_filter: Bytes  # a Bloom filter in front of the table: it fits in cache, and most lookups miss


def hyperedge_tables(
    vertices: sparse.csr_array, keys: np.ndarray, bridges: sparse.csr_array, order: np.ndarray | None = None
) -> HyperedgeTables:
    """The tables of a hypergraph.

    Args:
        vertices: Hyperedges x vertices, with sorted rows.
        keys: uint64[hyperedges], whose XOR over a solution stands for its class.
        bridges: Anything x vertices. Vertices that share a row are near each other.
        order: All hyperedges, in the order in which parallel ones are preferred. By default, their own.
    """
    edge_count, vertex_count = vertices.shape
    words = np.random.PCG64(0).random_raw(edge_count + vertex_count).view(np.int64)
    incident = vertices.T.tocsr()
    table_size = 2 << edge_count.bit_length()
    tables = HyperedgeTables(
        vertices=vertices,
        class_key=keys.view(np.int64),
        edge_hash=words[:edge_count],
        effect=edge_count,
        incident=incident,
        incident_effects=Ragged(incident.indptr, np.zeros(incident.nnz, np.int64)),
        nearby=(bridges.T @ bridges).tocsr(),
        by_effect=np.full(table_size, NO_EDGE),
        next_parallel=np.full(edge_count, NO_EDGE),
        effect_filter=table_size,
    )
    order = np.arange(edge_count) if order is None else order
    _index_by_effect(tables, words[edge_count:], order.astype(np.int32))
    tables.incident_effects.items[:] = tables.effect[incident.indices]
    return tables


@entry_point
def _index_by_effect(tables: HyperedgeTables, vertex_hash: Words, order: Ints) -> None:
    """Fills `effect`, `effect_filter`, `by_effect` and `next_parallel`."""
    for edge in order:
        effect = tables.class_key[edge]
        for vertex in tables.vertices[edge]:
            effect ^= vertex_hash[vertex]
        tables.effect[edge] = effect
        tables.effect_filter[_filter_byte(tables, effect)] |= 1 << (effect & 7)
        bucket = _bucket_of(tables, effect)
        if tables.by_effect[bucket] == NO_EDGE:
            tables.by_effect[bucket] = edge
        else:
            _append_parallel(tables, tables.by_effect[bucket], edge)


@inline
def may_have_effect(tables: HyperedgeTables, effect: int) -> bool:
    """False only if no hyperedge has this effect."""
    return has_bit(tables.effect_filter[_filter_byte(tables, effect)], effect & 7)


@inline
def edge_with_effect(tables: HyperedgeTables, effect: int) -> int:
    """The first hyperedge with this effect, or `NO_EDGE`."""
    return tables.by_effect[_bucket_of(tables, effect)]


@inline
def _filter_byte(tables: HyperedgeTables, effect: int) -> int:
    return (effect >> 3) & (len(tables.effect_filter) - 1)


@inline
def _bucket_of(tables: HyperedgeTables, effect: int) -> int:
    """The place in `by_effect` that has this effect, or else the empty one where it would go."""
    mask = len(tables.by_effect) - 1
    bucket = effect & mask
    while tables.by_effect[bucket] != NO_EDGE and tables.effect[tables.by_effect[bucket]] != effect:
        bucket = (bucket + 1) & mask
    return bucket


@inline
def _append_parallel(tables: HyperedgeTables, first: int, edge: int) -> None:
    """Adds a hyperedge to the chain that starts at `first`, unless that is full."""
    last = first
    for _ in range(MAX_PARALLEL - 1):
        if tables.next_parallel[last] == NO_EDGE:
            tables.next_parallel[last] = edge
            return
        last = tables.next_parallel[last]
