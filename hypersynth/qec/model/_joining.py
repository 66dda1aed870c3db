"""From components back to errors: two components that one error explains weigh less than two errors."""

from typing import Annotated

import numpy as np

from hypersynth.core._batch import Batch, offsets, row_of_entries
from hypersynth.core.compiled._heap import Heap, least_key, pop, push
from hypersynth.runtime.jit._buffers import Bools, Floats, Ints, Ragged, RaggedInts
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._struct import Int32, Record, Struct, as_records, ragged_of


class Join(Record):
    """A hyperedge of several components, as seen from one of them."""

    hyperedge: Int32
    partner: Int32  # another of its components, which rules most joins out at a glance


class JoinTables(Struct):
    components: RaggedInts  # of each hyperedge
    joins: Annotated[Ragged, ragged_of(Join)]  # by component


class Joiner(Struct):
    """One thread's workspace for `join_components`."""

    tables: JoinTables
    unjoined: Bools  # by component; all false between calls
    candidates: Heap  # hyperedges whose components are all present, by the change in weight
    joined: Ints
    result: Ints


def join_tables(components: Batch) -> JoinTables:
    """`components` is hyperedges x hyperedges: a component is known by the hyperedge that is it alone."""
    hyperedge = row_of_entries(components)
    size = np.diff(components.indptr)[hyperedge]
    entries = np.flatnonzero(size > 1)
    entries = entries[np.lexsort((size[entries] > 2, components.indices[entries]))]
    first = components.indptr[hyperedge[entries]]
    partner = components.indices[np.where(entries == first, first + 1, first)]
    starts = offsets(np.bincount(components.indices[entries], minlength=components.shape[0]))
    joins = as_records(Join, hyperedge=hyperedge[entries], partner=partner)
    return JoinTables(components=components, joins=Ragged(starts, joins))


def new_joiner(tables: JoinTables) -> Joiner:
    count = len(tables.components)
    return Joiner(
        tables=tables, unjoined=count, candidates=Heap(entries=count + 1), joined=count, result=count + 1
    )


@routine
def join_components(joiner: Joiner, weights: Floats, components: Ints) -> Ints:
    """Hyperedges that together have just these components, joined greedily by the weight that each saves.

    `weights` is by hyperedge. The result is valid until the next call.
    """
    unjoined = joiner.unjoined
    for component in components:
        _list_candidates(joiner, weights, component)
        unjoined[component] = True
    joined = _take_candidates(joiner)

    result = joiner.result
    count = 0
    for component in components:
        result[count] = component
        count += unjoined[component]  # keeps it, without a branch
        unjoined[component] = False
    result[count : count + len(joined)] = joined
    return result[: count + len(joined)]


@inline
def _list_candidates(joiner: Joiner, weights: Floats, last: int) -> None:
    """Lists the hyperedges that `last` completes, so that each is met once: at the last of its components."""
    for join in joiner.tables.joins[last]:
        if joiner.unjoined[join.partner]:
            change = weights[join.hyperedge] - weights[last]
            missing = 0
            for other in joiner.tables.components[join.hyperedge]:
                if other != last:
                    change -= weights[other]
                    missing += not joiner.unjoined[other]
            if not missing:
                push(joiner.candidates, change, join.hyperedge)


@inline
def _take_candidates(joiner: Joiner) -> Ints:
    """Empties the heap. Returns the hyperedges that saved weight and whose components were still free."""
    candidates = joiner.candidates
    count = 0
    while candidates.size and least_key(candidates) < 0:
        hyperedge = pop(candidates)
        components = joiner.tables.components[hyperedge]
        is_free = True
        for component in components:
            is_free &= joiner.unjoined[component]
        if is_free:
            for component in components:
                joiner.unjoined[component] = False
            joiner.joined[count] = hyperedge
            count += 1
    candidates.size = 0
    return joiner.joined[:count]
