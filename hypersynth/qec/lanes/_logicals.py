"""The logical operators that a shot's gaps are measured across, as tables for the kernels.

In a graph-like model there is one for each `LogicalGraph`. In any other model each active half counts as one,
and has no nodes.
"""

from typing import Annotated

import numpy as np

from hypersynth.core._batch import Array, Batch, from_pairs, from_rows, offsets, product
from hypersynth.qec.lanes._graph import BLOCKED, DecodingGraph
from hypersynth.qec.lanes._layout import GraphLayout
from hypersynth.qec.model._logical_graphs import LogicalGraph
from hypersynth.qec.model._model import Model
from hypersynth.runtime.jit._buffers import Ints, Ragged, RaggedInts
from hypersynth.runtime.jit._struct import Float32, Int32, Record, Struct, as_records, ragged_of, records_of


class Logical(Record):
    half: Int32
    first_node: Int32  # its node n is row `first_node + n` of the tables by node. Node 0 is the source.
    num_nodes: Int32
    observable_bit: int  # of the class key
    lightest_weight: Float32  # of its logical errors; BLOCKED if none is known
    flip_chance: Float32  # that a complementary solution flips a given one of its observables


class Arc(Record):
    node: Int32
    edge: Int32


class CutEdge(Record):
    detector: Int32  # on the cut
    edge: Int32


class Logicals(Struct):
    operators: Annotated[Array, records_of(Logical)]
    observables: RaggedInts  # by operator: those that its complementary solutions flip
    exits: Annotated[Ragged, ragged_of(Arc)]  # by operator
    # By operator. Where loops are cut open, paths end on the cut, and need not be cycles. Otherwise it is
    # empty.
    cut_edges: Annotated[Ragged, ragged_of(CutEdge)]
    # By node
    detector: Ints
    layer: Ints
    from_earlier: Annotated[Ragged, ragged_of(Arc)]
    from_later: Annotated[Ragged, ragged_of(Arc)]


def logicals_of_graphs(graphs: list[LogicalGraph], layout: GraphLayout, model: Model) -> Logicals:
    graph = layout.graph
    num_nodes = np.array([len(each.detector) + 1 for each in graphs])
    first_node = offsets(num_nodes)
    some_edge = [np.r_[each.exits[:, 1], each.arcs[:, 2]][0] for each in graphs]
    operators = as_records(
        Logical,
        half=_half_of(graph, layout.from_model[some_edge]),
        first_node=first_node[:-1],
        num_nodes=num_nodes,
        observable_bit=np.array([each.observable_bit for each in graphs], np.uint64).view(np.int64),
        lightest_weight=[min(each.lightest_weight, BLOCKED) for each in graphs],
        flip_chance=1,
    )
    paths = from_rows([each.lightest_path for each in graphs], model.graph.num_edges)
    exit_node, exit_edge = np.concatenate([each.exits for each in graphs]).T
    exits = as_records(Arc, node=exit_node, edge=layout.from_model[exit_edge])
    cut_detector, cut_edge = np.concatenate([each.cut_edges for each in graphs]).T
    cut_edges = as_records(CutEdge, detector=graph.from_model[cut_detector], edge=layout.from_model[cut_edge])

    both_ways = [np.r_[each.arcs, each.arcs[:, [1, 0, 2]]] for each in graphs]
    near, far, edge = np.concatenate(both_ways).T
    row = near + np.repeat(first_node[:-1], [len(arcs) for arcs in both_ways])
    arcs = as_records(Arc, node=far, edge=layout.from_model[edge])
    is_earlier = far <= near
    detector = np.concatenate([np.r_[0, graph.from_model[each.detector]] for each in graphs])
    return Logicals(
        operators=operators,
        observables=product(paths, model.flips),
        exits=Ragged(offsets([len(each.exits) for each in graphs]), exits),
        cut_edges=Ragged(offsets([len(each.cut_edges) for each in graphs]), cut_edges),
        detector=detector,
        layer=graph.layer[detector],
        from_earlier=_arcs_by_row(arcs[is_earlier], row[is_earlier], first_node[-1]),
        from_later=_arcs_by_row(arcs[~is_earlier], row[~is_earlier], first_node[-1]),
    )


def logicals_of_halves(layout: GraphLayout, model: Model) -> Logicals:
    graph = layout.graph
    components = np.arange(graph.num_components)
    shape = graph.num_halves, model.graph.num_edges
    held = from_pairs(_half_of(graph, components), layout.model_hyperedge[components], shape)
    observables: Batch = (held.astype(np.int32) @ model.flips.astype(np.int32)).tocsr()[: graph.num_active]
    flip_chance = np.where(np.diff(observables.indptr) > 1, 0.5, 1)
    no_arcs = Ragged(np.zeros(graph.num_active + 1), as_records(Arc, node=[]))
    return Logicals(
        operators=as_records(Logical, half=np.arange(graph.num_active), flip_chance=flip_chance),
        observables=observables,
        exits=no_arcs,
        cut_edges=Ragged(no_arcs.starts, as_records(CutEdge, edge=[])),
        detector=0,
        layer=0,
        from_earlier=no_arcs,
        from_later=no_arcs,
    )


def _half_of(graph: DecodingGraph, components: Array) -> Array:
    return np.searchsorted(graph.component_start[:, 0], components, side="right") - 1


def _arcs_by_row(arcs: Array, row: Array, num_rows: int) -> Ragged:
    return Ragged(offsets(np.bincount(row, minlength=num_rows)), arcs[np.lexsort((arcs["node"], row))])
