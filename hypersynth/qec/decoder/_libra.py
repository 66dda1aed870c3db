"""The tuned decoder on one model: the pipeline that suits it, and any members that run in Python."""

from dataclasses import replace
from math import inf
from threading import Lock

import numpy as np

from hypersynth.core._batch import Array, Batch, from_ragged, stack
from hypersynth.core.compiled._synthesiser import ClassRanking
from hypersynth.qec.decoder._presets import Options, Preset
from hypersynth.qec.decoder._tracing import trace_shot
from hypersynth.qec.lanes._layout import WindowLayers
from hypersynth.qec.members._ensemble import Ensemble, UserEnsemble
from hypersynth.qec.members._matching_ensemble import MatchingEnsemble
from hypersynth.qec.members._verdict import Trace
from hypersynth.qec.model._halves import find_halves, halves_of_any_size
from hypersynth.qec.model._logical_graphs import find_logical_graphs
from hypersynth.qec.model._model import Model
from hypersynth.qec.pipeline._pipeline import Answers, Pipeline
from hypersynth.qec.shots._shots import unpack


class Libra:
    """`model` is the given one, with any edges that its errors imply.

    Members that run in Python are *outside* members. A shot whose gap stays small is decoded again with
    their solutions in the pool.
    """

    def __init__(
        self, model: Model, preset: Preset, options: Options, window: WindowLayers | None = None
    ) -> None:
        halves = find_halves(model)
        graphs = find_logical_graphs(halves)
        if halves.edges and not graphs:
            halves = halves_of_any_size(model, "it has no observables, or too many to search for one by one")
        self.model = halves.model
        effort = preset.effort
        # Whoever chooses the ensemble gets it on every hard shot.
        if options.members or options.ensemble_size:
            effort = replace(
                effort, reviews=(), hard_per_error=None, members_per_weight=inf, further_members=None
            )

        self._outside: Ensemble | None = None
        self._outside_count = 0
        self._outside_gap = effort.matcher_gap
        self._outside_lock = Lock()
        if options.members:
            self._outside = UserEnsemble(model, options.members)
            self._outside_count = len(options.members)
            self._outside_gap = inf
            members = 1  # which finds a first complementary solution
        else:
            members = options.ensemble_size or effort.members
            matchers = min(effort.matchers, members // 4)
            if halves.edges and matchers and not window:
                self._outside = MatchingEnsemble(halves.edges, matchers, options.seed)
                self._outside_count = matchers
                members -= matchers

        self.pipeline = Pipeline(
            halves,
            graphs,
            replace(effort, members=members),
            seed=options.seed,
            decision=ClassRanking[options.decision.upper()],
            outside_members=self._outside_count,
            window=window,
            one_layer=bool(options.members),
        )
        self.description = self._describe(bool(graphs), halves.obstacle)

    @property
    def has_outside_members(self) -> bool:
        return self._outside is not None

    def _describe(self, is_graphlike: bool, obstacle: str | None) -> str:
        if isinstance(self._outside, UserEnsemble):
            return self._outside.description
        members = self.pipeline.plan.ensemble.members
        count = f"up to {members} members of" if members else "no ensemble, only passes of"
        method = "shortest paths" if is_graphlike else "ordered statistics"
        description = f"{count} belief propagation with {method}"
        if self._outside:
            return f"{description}, and {self._outside.description}"
        return f"{description}, since {obstacle}" if obstacle else description

    def decode(self, packed: Array, priors: Batch | None, soft: bool, solve: bool) -> Answers:
        first = self.pipeline.decode(packed, priors, soft=soft, solve=solve)
        if not self._outside:
            return first
        again = np.flatnonzero(first.ensemble_gap <= self._outside_gap)
        if not len(again):
            return first
        own_priors = None if priors is None else priors[again]
        outside = self._outside_solutions(packed[again])
        second = self.pipeline.decode(packed[again], own_priors, outside, soft=soft, solve=solve)
        first.flips[again] = second.flips
        if first.risk is not None:
            first.risk[again] = second.risk
        if not solve:
            return first
        row = np.arange(len(packed))
        row[again] = len(packed) + np.arange(len(again))
        return first._replace(solutions=stack([first.solutions, second.solutions])[row])

    def trace(self, packed: Array, trace: Trace) -> Batch:
        """One shot's solution, and what led to it."""
        again = self._outside and self.pipeline.decode(packed).ensemble_gap[0] <= self._outside_gap
        return trace_shot(self.pipeline, packed, self._outside_solutions(packed) if again else None, trace)

    def _outside_solutions(self, packed: Array) -> Batch:
        """A row for each outside member, for each shot in turn."""
        assert self._outside
        syndromes = unpack(packed, self.model.num_detectors)
        with self._outside_lock:
            found = [self._outside.solve(number, syndromes) for number in range(self._outside_count)]
        by_member = stack(
            [from_ragged(each.indptr, each.indices, self.model.graph.num_edges) for each in found]
        )
        return by_member[np.arange(by_member.shape[0]).reshape(self._outside_count, -1).T.ravel()]
