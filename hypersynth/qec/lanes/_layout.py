"""Builds the `DecodingGraph` of a model: sorts its detectors and hyperedges, and fills the tables."""

from typing import Any, NamedTuple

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
from hypersynth.core.compiled._hyperedges import hyperedge_tables
from hypersynth.qec.lanes._graph import DecodingGraph, MultiCoupling, PairCoupling
from hypersynth.qec.model._halves import LEAST_ODDS, Halves
from hypersynth.qec.model._joining import join_tables
from hypersynth.runtime.jit._buffers import Ragged
from hypersynth.runtime.jit._struct import as_records

_MOST_ACTIVE = 3  # halves; further subgraphs with observables share the last
_FEWEST_LAYERS = 18  # a shorter experiment is one layer: a hard region would cover most of it
_THINNEST_LAYER = 4  # detectors


class WindowLayers(NamedTuple):
    """Makes a model a window in time, whose last layer is open unless the core is all of it."""

    layer: Array  # of each detector
    core_layers: int


class GraphLayout(NamedTuple):
    graph: DecodingGraph
    model_hyperedge: Array  # the model's number of each hyperedge here
    from_model: Array  # the inverse; -1 for one that fires no detector


class _DetectorOrder(NamedTuple):
    num_halves: int
    num_active: int
    num_layers: int
    model_detector: Array
    half: Array  # these three are in the new order
    layer: Array
    patch: Array

    def starts(self, detectors: Array) -> Array:
        """[half, layer]: where each begins among these sorted detectors. See `DecodingGraph`."""
        cell = self.half[detectors] * self.num_layers + self.layer[detectors]
        wanted = np.arange(self.num_halves)[:, None] * self.num_layers + np.arange(self.num_layers + 1)
        return np.searchsorted(cell, wanted)


def lay_out(halves: Halves, depth: Array, window: WindowLayers | None, one_layer: bool) -> GraphLayout:
    """`depth` orders the detectors of a layer: BP converges sooner when it sweeps along the logical paths."""
    model = halves.model
    order = _order_detectors(halves, depth, window, one_layer)
    detector_from_model = np.argsort(order.model_detector)
    touched = edge_vertices(model.graph)
    touched = from_pairs(row_of_entries(touched), detector_from_model[touched.indices], touched.shape)

    model_hyperedge, num_components, num_bits = _order_hyperedges(halves.components, touched)
    from_model = np.full(model.graph.num_edges, -1, np.int32)
    from_model[model_hyperedge] = np.arange(len(model_hyperedge))
    detectors = touched[model_hyperedge]
    first_detector = detectors.indices[detectors.indptr[:-1]]
    components = _renumbered_components(
        halves.components[model_hyperedge], from_model, num_components, num_bits
    )
    weights = model.graph.weights[model_hyperedge]
    odds = np.maximum(np.exp(-weights), LEAST_ODDS)

    first_layer = _reduce_rows(np.minimum, detectors, order.layer)
    first_layer_in_model = np.zeros(model.graph.num_edges, int)
    first_layer_in_model[model_hyperedge] = first_layer
    core_layers = window.core_layers if window else order.num_layers
    closed_layers = order.num_layers - (core_layers < order.num_layers)
    patch_of_layer = np.zeros(order.num_layers, int)
    patch_of_layer[order.layer] = order.patch
    tanner = detectors[:num_components].T.tocsr()
    entry_cell = (
        row_of_entries(components) * order.num_halves + order.half[first_detector[components.indices]]
    )

    graph = DecodingGraph(
        num_detectors=model.num_detectors,
        num_components=num_components,
        num_solution_bits=num_bits,
        num_halves=order.num_halves,
        num_active=order.num_active,
        num_layers=order.num_layers,
        closed_layers=closed_layers,
        core_layers=core_layers,
        detector_start=order.starts(np.arange(model.num_detectors)),
        component_start=order.starts(first_detector[:num_components]),
        patch_start=np.searchsorted(patch_of_layer, patch_of_layer),
        patch_stop=np.searchsorted(patch_of_layer, patch_of_layer, side="right"),
        model_detector=order.model_detector,
        from_model=detector_from_model,
        layer=order.layer,
        parity_hash=_parity_hashes(halves, order, closed_layers),
        tanner=tanner,
        far_end=_far_ends(detectors[:num_components], tanner),
        hyperedges=hyperedge_tables(
            detectors, class_keys(model.graph)[model_hyperedge], detectors[:num_components]
        ),
        joins=join_tables(components),
        components=components,
        observables=model.flips[model_hyperedge],
        weight=weights,
        odds=odds,
        first_layer=first_layer,
        last_layer=_reduce_rows(np.maximum, detectors, order.layer),
        origin_layer=_reduce_rows(np.minimum, model.made_of[model_hyperedge], first_layer_in_model),
        reweights_early=order.num_halves > 2 or (np.bincount(entry_cell) > 1).any(),
        **_couplings(components[:, :num_components], odds),
    )
    return GraphLayout(graph, model_hyperedge, from_model)


def _reduce_rows(operation: np.ufunc, rows: Batch, values: Array) -> Array:
    """The least or greatest of `values` over each row's entries. No row may be empty."""
    return np.asarray(operation.reduceat(values[rows.indices], rows.indptr[:-1]))


def _order_detectors(
    halves: Halves, depth: Array, window: WindowLayers | None, one_layer: bool
) -> _DetectorOrder:
    hypergraph = halves.model.graph
    touched = edge_vertices(hypergraph)
    visible = np.flatnonzero(np.diff(touched.indptr))
    patch = _patches(touched)
    if window:
        layer = window.layer
    elif one_layer:
        layer = np.zeros(len(patch), int)
    else:
        layer = _layers(touched[visible], patch)

    is_component = halves.components.diagonal()[visible].astype(bool)
    flipping = visible[is_component & (class_keys(hypergraph)[visible] != 0)]
    with_observables = np.unique(halves.subgraph[touched.indices[touched.indptr[flipping]]])
    half, num_active = _assign_halves(halves.subgraph, patch, with_observables)
    order = np.lexsort((depth, layer, half))
    return _DetectorOrder(
        num_halves=max(num_active, int(half.max(initial=0)) + 1),
        num_active=num_active,
        num_layers=int(layer.max(initial=0)) + 1,
        model_detector=order,
        half=half[order],
        layer=layer[order],
        patch=np.zeros_like(order) if window or one_layer else patch[order],
    )


def _patches(touched: Batch) -> Array:
    """Labels the detectors by the connected components of the whole hypergraph."""
    first = touched.indices[touched.indptr[row_of_entries(touched)]]
    links = sparse.coo_array((np.ones(len(first)), (first, touched.indices)), shape=(touched.shape[1],) * 2)
    return np.asarray(connected_components(links, directed=False)[1])


def _layers(touched: Batch, patch: Array) -> Array:
    """Patches follow each other. A long one is cut in the order of its detectors, which is usually time."""
    place = np.argsort(np.argsort(patch, kind="stable"))
    places = place[touched.indices]
    # No error that starts at or before place p has a detector at `reach[p]` or later.
    reach = np.arange(1, len(patch) + 1)
    np.maximum.at(reach, places[touched.indptr[:-1]], places[touched.indptr[1:] - 1] + 1)
    reach = np.maximum.accumulate(reach)

    starts_layer = np.zeros(len(patch), bool)
    patch_start = offsets(np.bincount(patch))
    starts_layer[patch_start[1:-1]] = True
    for long in np.flatnonzero(np.diff(patch_start) >= _FEWEST_LAYERS * _THINNEST_LAYER):
        cuts = [int(patch_start[long]) + _THINNEST_LAYER]
        while cuts[-1] < patch_start[long + 1]:
            cuts.append(max(int(reach[cuts[-1] - 1]), cuts[-1] + _THINNEST_LAYER))
        starts_layer[cuts[:-1]] = len(cuts) >= _FEWEST_LAYERS
    return np.cumsum(starts_layer)[place]


def _assign_halves(subgraph: Array, patch: Array, with_observables: Array) -> tuple[Array, int]:
    """Each detector's half, and how many are active. A model without observables is one active half.

    In each patch, the subgraphs with observables take the active halves in order of size.
    """
    if not len(with_observables):
        return np.zeros(len(subgraph), int), 1
    sizes = np.bincount(subgraph)
    patch_of = np.zeros(len(sizes), int)
    patch_of[subgraph] = patch
    active = with_observables[np.lexsort((-sizes[with_observables], patch_of[with_observables]))]
    rank_in_patch = np.arange(len(active)) - run_leaders(patch_of[active])
    num_active = min(int(rank_in_patch.max()) + 1, _MOST_ACTIVE)
    half = np.full(len(sizes), num_active)
    half[active] = np.minimum(rank_in_patch, num_active - 1)
    return half[subgraph], num_active


def _order_hyperedges(components: Batch, detectors: Batch) -> tuple[Array, int, int]:
    """The hyperedges that fire a detector, in order, and the counts of components and of solution bits."""
    visible = np.flatnonzero(np.diff(detectors.indptr))
    is_component = components.diagonal()[visible].astype(bool)
    has_bit = is_component | (np.diff(components.indptr)[visible] == 0)
    first_detector = detectors.indices[detectors.indptr[visible]]
    order = np.lexsort((first_detector, ~is_component, ~has_bit))
    return visible[order], int(is_component.sum()), int(has_bit.sum())


def _renumbered_components(components: Batch, from_model: Array, num_components: int, num_bits: int) -> Batch:
    """Hyperedges x solution bits. A hyperedge with no components holds its own bit."""
    unsplit = np.arange(num_components, num_bits)
    rows = np.r_[row_of_entries(components), unsplit]
    columns = np.r_[from_model[components.indices], unsplit]
    return from_pairs(rows, columns, (components.shape[0], num_bits))


def _far_ends(detectors: Batch, tanner: Batch) -> Array:
    boundary = tanner.shape[0]
    padded = np.r_[detectors.indices, 0]
    first = padded[detectors.indptr[:-1]]
    second = np.where(np.diff(detectors.indptr) == 2, padded[detectors.indptr[:-1] + 1], boundary)
    return np.asarray((first ^ second)[tanner.indices] ^ row_of_entries(tanner))


def _parity_hashes(halves: Halves, order: _DetectorOrder, closed_layers: int) -> Array:
    """A random word for each subgraph with no boundary. For other models, see `_osd.parity_hashes`."""
    count = len(order.layer)
    if halves.edges is None:
        return np.zeros(count, np.int64)
    subgraph = halves.subgraph[order.model_detector]
    is_open = np.isin(subgraph, subgraph[order.layer >= closed_layers])
    hashes = xor_rows(halves.edges.closed(), random_words(count, 5))[order.model_detector]
    return np.where(is_open, 0, hashes.view(np.int64))


def _couplings(components: Batch, odds: Array) -> dict[str, Any]:
    """The fields of `DecodingGraph` that are by component. `components` is hyperedges x components."""
    count = components.shape[1]
    holders = components.T.tocsr()
    component = row_of_entries(holders)
    hyperedge = holders.indices
    size = np.diff(components.indptr)[hyperedge]
    first = components.indptr[hyperedge]

    is_pair = size == 2
    both = components.indices[first[is_pair]] ^ components.indices[first[is_pair] + 1]
    pairs = as_records(PairCoupling, other=both ^ component[is_pair], odds=odds[hyperedge[is_pair]])

    is_multi = (size == 3) | (size == 4)
    four = np.r_[components.indices, count][first[is_multi, None] + np.arange(4)]
    four[size[is_multi] == 3, 3] = count
    others = four[four != component[is_multi, None]].reshape(-1, 3).T
    multis = as_records(
        MultiCoupling, first=others[0], second=others[1], third=others[2], odds=odds[hyperedge[is_multi]]
    )

    total = np.bincount(component, odds[hyperedge], count)
    return {
        "total_odds": total,
        "total_weight": -np.log(total),
        "uncoupled_odds": np.bincount(component, odds[hyperedge] * ~(is_pair | is_multi), count),
        "pair_couplings": Ragged(offsets(np.bincount(component[is_pair], minlength=count)), pairs),
        "multi_couplings": Ragged(offsets(np.bincount(component[is_multi], minlength=count)), multis),
    }
