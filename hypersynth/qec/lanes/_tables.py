"""A model laid out for the kernels.

Detectors are sorted by *group*, then by *layer*. A group is a half that carries observables, which is
*active*, or all the others together. A layer is a slice in time, and no error reaches past the next one.
Hyperedges that are their own one part come first, in the same order, so that part e is hyperedge e.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hypersynth.core._batch import (
    Array,
    Batch,
    from_pairs,
    offsets,
    random_words,
    row_of_entries,
    run_leaders,
    xor_rows,
)
from hypersynth.core._hypergraph import class_keys, edge_vertices
from hypersynth.core.compiled._hyperedges import HyperedgeTables, hyperedge_tables
from hypersynth.qec.model._halves import Halves
from hypersynth.runtime.jit._bundle import Bundle, Floats, Ints, Words

LEAST_ODDS = 1e-18  # propagation takes rarer errors as this rare; synthesis has their true weights
_ACTIVE_GROUPS = 3  # further active halves share these groups
_FEWEST_LAYERS = 18  # a shorter experiment is one layer: a doubt's span would cover most of it
_THINNEST = 4  # detectors in a layer


class Tables(Bundle):
    """Pairs such as `slot_at`, `slot_part` are ragged: row i is slot_part[slot_at[i]:slot_at[i + 1]]."""

    hyperedges: HyperedgeTables
    groups: int
    active: int  # groups, which come first
    layers: int
    closed: int  # layers; the detectors of any later one may be left wrong
    core: int  # layers whose parts are final
    tangled: int  # whether a group may be coupled to a part that has not been measured
    rank: Ints  # of each of the model's detectors here
    detector: Ints  # the inverse
    layer: Ints  # of each detector
    check: Words  # of each detector; the XOR over a possible shot's events is 0
    detector_start: Ints  # at group * layers + layer
    part_start: Ints
    first_layer: Ints  # of each hyperedge
    last_layer: Ints
    begins: Ints  # the first layer of the errors that it stands for
    weight: Floats
    odds: Floats
    part_at: Ints
    part: Ints
    flip_at: Ints  # each hyperedge's observables
    flip: Ints
    slot_at: Ints  # each detector's parts; for edges, the far end too, with the boundary after all detectors
    slot_part: Ints
    slot_far: Ints
    total: Floats  # of each part: the odds of all the hyperedges that hold it
    total_weight: Floats
    lone: Floats  # the share of those that nothing is coupled to
    pair_at: Ints  # each part's hyperedges of two parts, and the other part
    pair_hyperedge: Ints
    pair_part: Ints
    pair_odds: Floats
    multi_at: Ints  # those of three or four, and three other parts each, padded with the number of parts
    multi_hyperedge: Ints
    multi_parts: Ints


class Extent(NamedTuple):
    """Makes a model a window in time, whose last layer is open unless the core is all of it."""

    layer: Array  # of each detector
    core: int


class Layout(NamedTuple):
    tables: Tables
    original: Array  # each hyperedge's number in the model
    atoms: int  # parts, then hyperedges that have none: a solution is a set of these
    component: Array  # of each detector
    block: Array  # of each layer; no error joins two blocks


def lay_out(halves: Halves, depth: Array, window: Extent | None, one_layer: bool) -> Layout:
    """`depth` orders the detectors of a layer: propagation converges sooner along the way across."""
    model, graph = halves.model, halves.model.graph
    touched, keys, count = edge_vertices(graph), class_keys(graph), model.num_detectors
    seen = np.flatnonzero(np.diff(touched.indptr))
    block = _blocks(touched)
    layer = window.layer if window else np.zeros(count, int) if one_layer else _layers(touched[seen], block)
    layers, first = int(layer.max(initial=0)) + 1, touched.indices[touched.indptr[seen]]
    is_part, sizes = halves.parts.diagonal()[seen].astype(bool), np.diff(halves.parts.indptr)[seen]
    flipping = np.unique(halves.component[first[is_part & (keys[seen] != 0)]])
    group, active = _groups(halves.component, block, flipping)
    groups, place = max(active, int(group.max(initial=0)) + 1), group * layers + layer

    detector = np.lexsort((depth, place))
    rank = np.argsort(detector)
    ranked = from_pairs(row_of_entries(touched), rank[touched.indices], touched.shape)
    kind = np.where(is_part, 0, np.where(sizes == 0, 1, 2))
    original = seen[np.lexsort((ranked.indices[ranked.indptr[seen]], kind))]
    parts, atoms = int(is_part.sum()), int(np.count_nonzero(kind < 2))
    vertices, number = ranked[original], np.zeros(graph.num_edges, int)
    number[original] = np.arange(len(original))
    held, unsplit = halves.parts[original], np.arange(parts, atoms)
    held = from_pairs(
        np.r_[row_of_entries(held), unsplit], np.r_[number[held.indices], unsplit], (len(original), atoms)
    )

    layer, place, flips = layer[detector], place[detector], model.flips[original]
    slots, padded = vertices[:parts].T.tocsr(), np.r_[vertices.indices, 0]
    ends = padded[vertices.indptr[:parts]], padded[vertices.indptr[:parts] + 1]
    far = ends[0] ^ np.where(np.diff(vertices.indptr)[:parts] == 2, ends[1], count)
    places, weights = np.arange(groups * layers + 1), graph.weights[original]
    first_layer, made_of = np.zeros(graph.num_edges, int), model.made_of[original]
    first_layer[original] = np.minimum.reduceat(layer[vertices.indices], vertices.indptr[:-1])
    of_atom = place[padded[vertices.indptr[:atoms]]] // layers
    core = window.core if window else layers
    tables = Tables(
        hyperedges=hyperedge_tables(vertices, keys[original], vertices[:parts]),
        groups=groups,
        active=active,
        layers=layers,
        closed=layers - (core < layers),
        core=core,
        tangled=groups > 2 or (np.bincount(row_of_entries(held) * groups + of_atom[held.indices]) > 1).any(),
        rank=rank,
        detector=detector,
        layer=layer,
        check=count,
        detector_start=np.searchsorted(place, places),
        part_start=np.searchsorted(place[ends[0]], places),
        first_layer=first_layer[original],
        last_layer=np.maximum.reduceat(layer[vertices.indices], vertices.indptr[:-1]),
        begins=np.minimum.reduceat(first_layer[made_of.indices], made_of.indptr[:-1]),
        weight=weights,
        part_at=held.indptr,
        part=held.indices,
        flip_at=flips.indptr,
        flip=flips.indices,
        slot_at=slots.indptr,
        slot_part=slots.indices,
        slot_far=far[slots.indices] ^ row_of_entries(slots),
        **_couplings(held[:, :parts], np.maximum(np.exp(-weights), LEAST_ODDS)),
    )
    if halves.edges:
        is_open = np.isin(halves.component, halves.component[detector[layer >= tables.closed]])
        check = xor_rows(halves.edges.closed(), random_words(count, 5))
        tables.check = np.where(is_open, np.uint64(0), check)[detector].view(np.int64)
    of_layer = np.zeros(layers, int)
    of_layer[layer] = 0 if window or one_layer else block[detector]
    return Layout(tables, original, atoms, halves.component[detector], of_layer)


def _blocks(touched: Batch) -> Array:
    first = touched.indices[touched.indptr[row_of_entries(touched)]]
    links = sparse.coo_array((np.ones(len(first)), (first, touched.indices)), shape=(touched.shape[1],) * 2)
    return np.asarray(connected_components(links, directed=False)[1])


def _layers(touched: Batch, block: Array) -> Array:
    """Blocks follow each other. A long one is cut in the order of its detectors, which is usually time."""
    order = np.argsort(block, kind="stable")
    at = np.argsort(order)[touched.indices]
    reach = np.arange(1, len(block) + 1)
    np.maximum.at(reach, at[touched.indptr[:-1]], at[touched.indptr[1:] - 1] + 1)
    reach, is_cut = np.maximum.accumulate(reach), np.zeros(len(block), bool)
    starts = offsets(np.bincount(block))
    is_cut[starts[1:-1]] = True
    for long in np.flatnonzero(np.diff(starts) >= _FEWEST_LAYERS * _THINNEST):
        cuts, stop = [int(starts[long]) + _THINNEST], starts[long + 1]
        while cuts[-1] < stop:
            cuts.append(max(int(reach[cuts[-1] - 1]), cuts[-1] + _THINNEST))
        is_cut[cuts[:-1]] = len(cuts) >= _FEWEST_LAYERS
    return np.cumsum(is_cut)[np.argsort(order)]


def _groups(component: Array, block: Array, flipping: Array) -> tuple[Array, int]:
    """Each detector's group, and how many are active. Without observables, all of the model is."""
    if not len(flipping):
        return np.zeros(len(component), int), 1
    sizes = np.bincount(component)
    of_component = np.zeros(len(sizes), int)
    of_component[component] = block
    flipping = flipping[np.lexsort((-sizes[flipping], of_component[flipping]))]
    turn = np.minimum(np.arange(len(flipping)) - run_leaders(of_component[flipping]), _ACTIVE_GROUPS - 1)
    group = np.full(len(sizes), turn.max() + 1)
    group[flipping] = turn
    return group[component], int(turn.max()) + 1


def _couplings(held: Batch, odds: Array) -> dict[str, Array]:
    """The fields of `Tables` that say which parts happen together. `held` is hyperedges x parts."""
    parts, holders = held.shape[1], held.T.tocsr()
    part, hyperedge = row_of_entries(holders), holders.indices
    size = np.diff(held.indptr)[hyperedge]
    pair, multi = size == 2, (size == 3) | (size == 4)
    first = held.indptr[hyperedge]
    four = np.r_[held.indices, parts][first[multi, None] + np.arange(4)]
    four[size[multi] == 3, 3] = parts
    total = np.bincount(part, odds[hyperedge], parts)
    return {
        "odds": odds,
        "total": total,
        "total_weight": -np.log(total),
        "lone": np.bincount(part, odds[hyperedge] * ~(pair | multi), parts),
        "pair_at": offsets(np.bincount(part[pair], minlength=parts)),
        "pair_hyperedge": hyperedge[pair],
        "pair_part": held.indices[first[pair]] ^ held.indices[first[pair] + 1] ^ part[pair],
        "pair_odds": odds[hyperedge[pair]],
        "multi_at": offsets(np.bincount(part[multi], minlength=parts)),
        "multi_hyperedge": hyperedge[multi],
        "multi_parts": four[four != part[multi, None]],
    }
