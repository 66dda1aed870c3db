"""Where a shot's doubts lie: the screen's paths, gathered into independent problems."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hypersynth.core._batch import Array, Batch, from_ragged, offsets, row_of_entries, run_starts
from hypersynth.qec.screen._screen import Paths

MARGIN = 2  # layers on each side of a path; at d=7 that was as accurate as whole shots


@dataclass
class Scope:
    """Which of a window's doubts are its own: those that begin before layer `stop`, unless settled."""

    layer: Array  # of each detector
    start: int
    stop: int
    settled: Array  # by shot: paths that end by this layer are decided. The engine raises it.


class Spans(NamedTuple):
    """Problems: what a shot's solution holds in one block of the model, between two layers."""

    shot: Array
    block: Array
    low: Array
    high: Array

    def restrict(self, solutions: Batch, block_of_edge: Array, layer_of_edge: Array) -> Batch:
        mine = solutions[self.shot]
        span, edge = row_of_entries(mine), mine.indices
        layer = layer_of_edge[edge]
        inside = (
            (block_of_edge[edge] == self.block[span]) & (self.low[span] <= layer) & (layer <= self.high[span])
        )
        sizes = np.bincount(span[inside], minlength=len(self.shot))
        return from_ragged(offsets(sizes), edge[inside], solutions.shape[1])


def gather(paths: Paths, block: Array, scope: Scope) -> tuple[Spans, Array]:
    """Merges paths of one shot and block whose margins overlap. Also returns each path's span, or -1."""
    first, last = scope.layer[paths.first], scope.layer[paths.last]
    order = np.flatnonzero(last > scope.settled[paths.shot])
    order = order[np.lexsort((first[order], block[order], paths.shot[order]))]
    # A hyperedge belongs to the layer of its first detector, so it reaches one layer further.
    low, high = first[order] - MARGIN - 1, last[order] + MARGIN
    apart = np.cumsum(run_starts(paths.shot[order], block[order])) * (
        int(scope.layer.max(initial=0)) + 4 * MARGIN + 4
    )
    opens = np.r_[True, (low + apart)[1:] > np.maximum.accumulate(high + apart)[:-1]][: len(order)]
    starts = np.flatnonzero(opens)
    own = first[order][starts] < scope.stop
    span = np.full(len(first), -1)
    span[order] = np.where(own, np.cumsum(own) - 1, -1)[np.cumsum(opens) - 1]
    leaders = order[starts[own]]
    spans = Spans(
        paths.shot[leaders], block[leaders], low[starts[own]], np.maximum.reduceat(high, starts)[own]
    )
    np.maximum.at(scope.settled, spans.shot, spans.high - MARGIN)
    return spans, span
