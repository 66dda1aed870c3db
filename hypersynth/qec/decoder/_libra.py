"""The tuned decoder on one model: the lanes that suit it, and any members that run in Python."""

from dataclasses import replace
from math import inf
from threading import Lock

import numpy as np

from hypersynth.core._batch import Array, Batch, from_ragged, stack
from hypersynth.qec.decoder._presets import DECISIONS, Options, Preset
from hypersynth.qec.decoder._tracing import trace_shot
from hypersynth.qec.lanes._crossings import find_searches
from hypersynth.qec.lanes._engine import Answers, Engine
from hypersynth.qec.lanes._tables import Extent
from hypersynth.qec.members._ensemble import Ensemble, UserEnsemble
from hypersynth.qec.members._matching_ensemble import MatchingEnsemble
from hypersynth.qec.members._verdict import Trace
from hypersynth.qec.model._halves import find_halves, wide_halves
from hypersynth.qec.model._model import Model
from hypersynth.qec.shots._shots import unpack


class Libra:
    """`model` is the given one, with any edges that its errors imply."""

    def __init__(self, model: Model, preset: Preset, options: Options, window: Extent | None = None) -> None:
        halves = find_halves(model)
        searches = find_searches(halves) or []
        if halves.edges and not searches:
            halves = wide_halves(model, "it has no observables, or too many to search for one by one")
        self.model, parts = halves.model, np.diff(halves.parts.indptr)
        effort = preset.for_edges(parts, self.model.probability) if searches else preset.wide
        if options.members or options.ensemble_size:
            effort = replace(effort, sparse_members=1, strong=None)
        self._others: Ensemble | None = None
        self._count, self._gap, self._lock = 0, effort.matcher_gap, Lock()
        if options.members:  # beside them runs just the lane that finds a first rival
            self._others, self._count, self._gap = (
                UserEnsemble(model, options.members),
                len(options.members),
                inf,
            )
            effort = replace(effort, members=1)
        else:
            effort = replace(effort, members=options.ensemble_size or effort.members)
            if halves.edges and not window and (count := min(effort.matchers, effort.members // 4)):
                self._others, self._count = MatchingEnsemble(halves.edges, count, options.seed), count
                effort = replace(effort, members=effort.members - count)
        self.engine = Engine(
            halves,
            searches,
            effort,
            seed=options.seed,
            decision=DECISIONS.index(options.decision),
            extras=self._count,
            window=window,
            one_layer=bool(options.members),
        )
        method = "shortest paths" if searches else "elimination"
        members = self.engine.effort.members
        lanes = f"up to {members} members of" if members else "none but the sieve:"
        self.description = f"{lanes} belief propagation with {method}"
        if self._others:
            self.description = (
                "" if options.members else f"{self.description}, and "
            ) + self._others.description
        elif halves.obstacle:
            self.description += f", since {halves.obstacle}"

    def decode(self, packed: Array, priors: Batch | None, soft: bool, solve: bool) -> Answers:
        if not self._others:
            return self.engine.decode(packed, priors, soft=soft, solve=solve)
        first = self.engine.decode(packed, priors, soft=soft, solve=solve)
        again = np.flatnonzero(first.lead <= self._gap)
        if not len(again):
            return first
        own = None if priors is None else priors[again]
        second = self.engine.decode(packed[again], own, self._extras(packed[again]), soft=soft, solve=solve)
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
        again = self._others and self.engine.decode(packed).lead[0] <= self._gap
        return trace_shot(self.engine, packed, self._extras(packed) if again else None, trace)

    def _extras(self, packed: Array) -> Batch:
        assert self._others
        syndromes, width = unpack(packed, self.model.num_detectors), self.model.graph.num_edges
        with self._lock:
            found = [self._others.solve(number, syndromes) for number in range(self._count)]
        by_member = stack([from_ragged(each.indptr, each.indices, width) for each in found])
        return by_member[np.arange(by_member.shape[0]).reshape(self._count, -1).T.ravel()]
