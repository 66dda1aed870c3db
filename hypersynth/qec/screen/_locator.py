"""Finding what is in doubt about base solutions: the screen, then complementary matching where it points."""

from typing import NamedTuple

import numpy as np

from hypersynth.core._batch import Array, Batch, run_leaders, run_starts
from hypersynth.core._batch_synthesis import Pool
from hypersynth.core._decomposition import overlapping
from hypersynth.core._hypergraph import edge_vertices
from hypersynth.qec.members._matching_ensemble import Complementary
from hypersynth.qec.members._presets import Preset
from hypersynth.qec.members._verdict import Doubts
from hypersynth.qec.model._edges import EdgeSplit
from hypersynth.qec.screen._screen import Paths, Screen
from hypersynth.qec.screen._spans import Scope, gather

_RIVALS = 3  # pairs of sides tried for one problem


class Problems(NamedTuple):
    """Parts of base solutions that are decided independently. A shot may have several."""

    shot: Array
    base: Pool  # problem i in row i
    rivals: Pool | None  # solutions in other classes, if any were sought


class Locator:
    def __init__(self, split: EdgeSplit, preset: Preset) -> None:
        self._graph, self._preset = split.model.graph, preset
        self._complementary = Complementary(split)
        self._sides = sides = self._complementary.sides
        self._screen = Screen(split, sides)
        # Blocks share no detector, like separate patches, so their doubts are separate problems.
        self._block_of_edge = overlapping(
            edge_vertices(self._graph), np.zeros(self._graph.num_edges, np.int8)
        )
        self._block_of_side, outer = np.zeros(len(sides.rank), np.int64), sides.of_edge >= 0
        self._block_of_side[sides.of_edge[outer]] = self._block_of_edge[outer]

    def __call__(self, base: Batch, scope: Scope, layer_of_edge: Array) -> tuple[Problems | None, Doubts]:
        """The problems in the scope, if there are any, and the doubts too small to be problems."""
        paths = self._screen(base, self._preset.screen_threshold, self._preset.screen_slack)
        near = paths.cost < self._preset.screen_threshold
        small = self._small_doubts(paths, near, scope, base.shape[0])
        paths = Paths(*(column[near] for column in paths))
        spans, span = gather(paths, self._block_of_side[paths.source], scope)
        if not len(spans.shot):
            return None, small
        mine = Pool.of(self._graph, spans.restrict(base, self._block_of_edge, layer_of_edge))

        # Each problem's cheapest path for each pair of sides, and then its cheapest few pairs.
        order = np.flatnonzero(span >= 0)
        order = order[np.lexsort((paths.cost[order], paths.target[order], paths.source[order], span[order]))]
        order = order[run_starts(span[order], paths.source[order], paths.target[order])]
        order = order[np.lexsort((paths.cost[order], span[order]))]
        order = order[np.arange(len(order)) - run_leaders(span[order]) < _RIVALS]
        rivals = self._complementary(mine.solutions[span[order]], paths.source[order], paths.target[order])
        return Problems(spans.shot, mine, Pool.of(self._graph, rivals, span[order])), small

    def _small_doubts(self, paths: Paths, near: Array, scope: Scope, shots: int) -> Doubts:
        preset, screen, keys = self._preset, self._screen, self._sides.key
        begins = scope.layer[paths.first]
        far = Paths(*(column[~near & (scope.start <= begins) & (begins < scope.stop)] for column in paths))
        met = Doubts.of(far.shot, keys[far.source] ^ keys[far.target], preset.screen_confidence * far.cost)
        if not screen.key:
            return met
        # Where the screen met no path, the odds are an empty shot's, or those of a path just out of reach.
        unmet = np.flatnonzero(np.bincount(paths.shot, minlength=shots) == 0)
        reach = preset.screen_threshold + preset.screen_slack * screen.typical_weight
        odds = np.full(len(unmet), min(screen.distance, preset.screen_confidence * reach))
        return Doubts.join([met, Doubts.of(unmet, np.full(len(unmet), screen.key, np.uint64), odds)])
