"""A hypergraph as kernels read it. Threads share these tables, and nothing changes them."""

import numpy as np

from hypersynth.core._batch import Array, Batch, random_words, xor_rows
from hypersynth.runtime.jit._bits import has_bit
from hypersynth.runtime.jit._buffers import Bytes, Ints, Ragged, RaggedInts, RaggedWords, Words
from hypersynth.runtime.jit._kernel import entry_point
from hypersynth.runtime.jit._routine import inline
from hypersynth.runtime.jit._struct import Struct

NO_EDGE = -1


class HyperedgeTables(Struct):
    """The hyperedges, and an index that finds them by their effect.

    A hyperedge's *effect* is a hash of its vertices and its class key. Effects add under XOR, so two sets of
    hyperedges have the same effect if they have the same syndrome and class.
    """

    vertices: RaggedInts  # of each hyperedge, sorted
    class_key: Words  # of each hyperedge
    edge_hash: Words  # a random word for each hyperedge; the hash of a set is the XOR of its hyperedges'
    effect: Words  # of each hyperedge
    incident: RaggedInts  # the hyperedges at each vertex
    incident_effects: RaggedWords  # their effects, so that a scan reads memory in order
    nearby: RaggedInts  # the vertices near each vertex, itself included
    by_effect: Ints  # a hash table of hyperedges with linear probing; its length is a power of two
    effect_filter: Bytes  # a Bloom filter in front of that table: it fits in cache, and most lookups miss


def hyperedge_tables(vertices: Batch, keys: Array, bridges: Batch) -> HyperedgeTables:
    """`vertices` is hyperedges x vertices. Vertices that share a row of `bridges` are near each other."""
    incident = vertices.T.tocsr()
    effect = (xor_rows(vertices, random_words(vertices.shape[1], 2)) ^ keys).view(np.int64)
    table_size = 2 << len(keys).bit_length()
    tables = HyperedgeTables(
        vertices=vertices,
        class_key=keys.view(np.int64),
        edge_hash=random_words(len(keys), 1).view(np.int64),
        effect=effect,
        incident=incident,
        incident_effects=Ragged(incident.indptr, effect[incident.indices]),
        nearby=(bridges.T @ bridges).tocsr(),
        by_effect=np.full(table_size, NO_EDGE),
        effect_filter=table_size,
    )
    _index_by_effect(tables)
    return tables


@entry_point
def _index_by_effect(tables: HyperedgeTables) -> None:
    mask = len(tables.by_effect) - 1
    for edge in range(len(tables.effect)):
        effect = tables.effect[edge]
        tables.effect_filter[(effect >> 3) & mask] |= 1 << (effect & 7)
        bucket = effect & mask
        while tables.by_effect[bucket] != NO_EDGE:
            bucket = (bucket + 1) & mask
        tables.by_effect[bucket] = edge


@inline
def may_have_effect(tables: HyperedgeTables, effect: int) -> bool:
    """False only if no hyperedge has this effect."""
    mask = len(tables.effect_filter) - 1
    return has_bit(tables.effect_filter[(effect >> 3) & mask], effect & 7)


@inline
def edge_with_effect(tables: HyperedgeTables, effect: int) -> int:
    """The first hyperedge with this effect, or `NO_EDGE`."""
    mask = len(tables.by_effect) - 1
    bucket = effect & mask
    while tables.by_effect[bucket] != NO_EDGE and tables.effect[tables.by_effect[bucket]] != effect:
        bucket = (bucket + 1) & mask
    return tables.by_effect[bucket]
