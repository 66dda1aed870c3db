"""A shot's way through the lanes: quiet, or sifted in stages, or settled by an ensemble."""

from collections.abc import Iterator
from functools import cached_property
from math import inf
from typing import Any, NamedTuple

import numpy as np

from hypersynth.core._batch import Array, Batch, from_ragged, stack
from hypersynth.qec.lanes._calibration import drawn_shots, fitted
from hypersynth.qec.lanes._corrections import Corrections, complete, join_solutions
from hypersynth.qec.lanes._crossings import Search, depths, search_tables
from hypersynth.qec.lanes._elimination import Elimination, find_checks
from hypersynth.qec.lanes._ends import Lines, commit_core, find_flips, note_scores, pass_quiet
from hypersynth.qec.lanes._hard_shots import Ensemble, settle
from hypersynth.qec.lanes._room import DOUBTS, HIGH, MOST_CYCLES, Room, Sizes, new_room
from hypersynth.qec.lanes._settings import Effort, Sifting, plan_of
from hypersynth.qec.lanes._sieve import Stage, sift
from hypersynth.qec.lanes._tables import LEAST_ODDS, Extent, lay_out
from hypersynth.qec.members._verdict import CHANCE, GAP, UnexplainedError, no_risk
from hypersynth.qec.model._halves import Halves
from hypersynth.runtime.jit._simd import WIDTH

_NOISE_ROWS = 1024
_BYTES_AT_ONCE = 1 << 20  # of a chunk's events and solutions, which then stay in cache
_MOST_SHOTS = 4096
_CALIBRATION_WORK = 200_000_000  # slots times lanes, of the sieve and of the ensembles: a few seconds
_MOST_CALIBRATION_SHOTS = 100_000


class Answers(NamedTuple):
    flips: Array  # uint8[shots, observables]
    lead: Array  # the least log odds by which an ensemble decided; NaN where none was needed
    risk: Array | None
    solutions: Batch | None
    left: Array | None  # of a window: its packed events, less those that its core explains in later layers


def _joined(parts: tuple[Any, ...]) -> Any:
    return (
        None if parts[0] is None else (np.concatenate if isinstance(parts[0], np.ndarray) else stack)(parts)
    )


class Engine:
    """Threads share it: each borrows a `Room` of its own."""

    def __init__(
        self,
        halves: Halves,
        searches: list[Search],
        effort: Effort,
        *,
        seed: int = 0,
        decision: int = 2,
        extras: int = 0,
        window: Extent | None = None,
        one_layer: bool = False,
    ) -> None:
        self.model = model = halves.model
        self.layout = lay_out(
            halves, depths(searches, model.num_detectors), window, one_layer or not searches
        )
        self.tables = t = self.layout.tables
        self.searches, self.effort = search_tables(searches, self.layout, model), effort
        self.number = np.full(model.graph.num_edges, -1, np.int32)  # of each of the model's hyperedges here
        self.number[self.layout.original] = np.arange(len(self.layout.original))

        longest = int(np.bincount(self.layout.block).max())
        self._seed, self._is_window, self._is_open = seed, window is not None, t.core < t.layers
        self._solved = t.groups if self._is_open else t.active
        self._budget = float(self.searches.lightest.min()) - effort.quiet if searches else -1.0
        self._per_event = 0.5 * float(np.median(t.total_weight).clip(0)) if searches else 0.0
        rng = np.random.default_rng(seed)
        self._noise = rng.normal(size=(_NOISE_ROWS, WIDTH)) * np.linspace(*effort.sigmas, WIDTH)
        self._noise[:, 0] *= 0.5

        per_shot = (model.num_detectors + self.layout.atoms) // 8 + 9 * model.num_observables + 32
        self.chunk = min(max(_BYTES_AT_ONCE // per_shot // 64, 4) * 64, _MOST_SHOTS)
        columns = len(searches) or t.active
        self._most_doubts = columns * longest  # of one shot: each bars a layer
        self._sizes = Sizes(
            self.chunk,
            self.layout.atoms,
            model.num_observables,
            effort.classes,
            1 + extras + 2 * (effort.strong or effort).members * min(columns, 8),
            self._most_doubts * min(self.chunk, max((1 << 16) // self._most_doubts, WIDTH)),
        )
        self._no_risk = no_risk(1, model.num_observables)
        self._idle: list[Room] = []
        if not halves.edges:
            self._idle.append(w := self.borrow())
            w.state[HIGH] = t.layers
            for group in range(t.groups):
                find_checks(w, group)

        lightest = self.searches.lightest if searches else self._lightest_rivals()
        self.effort = effort = effort.suited(lightest.min(), model.density)
        spare = int(effort.spare * np.diff(t.detector_start[:: t.layers]).max()) + 16
        self.wide = (
            None
            if searches
            else Elimination(spare=spare, tries=effort.tries, member_tries=effort.member_tries)
        )
        ends = range(WIDTH, effort.members + WIDTH, WIDTH)
        clear = [
            effort.clear[min(end // 8, len(effort.clear)) - 1] if end >= 8 and decision else inf
            for end in ends
        ]
        self.ensemble = Ensemble(
            plan=plan_of(effort.rounds, t),
            members=effort.members,
            clear=clear,
            passes=effort.stages[-1].passes,
            sweeps=effort.sweeps,
            decision=decision,
            trust=effort.trust,
            confidence=effort.confidence,
        )
        self.stages = [self._stage(sifting, lightest, self._solved, False) for sifting in effort.stages[:-1]]
        self.stages.append(
            self._stage(effort.stages[-1], lightest, t.groups if longest > 1 else self._solved, True)
        )

    def _lightest_rivals(self) -> Array:
        """Without searches, elimination on an empty shot finds a light logical error in each group."""
        w, t = self.borrow(), self.tables
        stage = self._stage(Sifting(rounds=((1, 1, 0),), calm=inf), np.zeros(t.active), t.active, True)
        stage.threshold[:] = -inf
        sift(w, stage, Elimination(spare=MOST_CYCLES, tries=32, member_tries=0), 0, 1)
        return w.shots.score[: t.active].copy()

    def _stage(self, sifting: Sifting, lightest: Array, groups: int, last: bool) -> Stage:
        t, threshold = self.tables, sifting.thresholds(lightest)
        if (
            not t.hyperedges.class_key.any()
        ):  # no rival can raise a doubt, so whatever needed elimination is one
            threshold += inf
        return Stage(
            plan=plan_of(sifting.rounds, t),
            groups=groups,
            passes=sifting.passes,
            reach=min(t.core + self.effort.margin, t.closed),
            margin=self.effort.margin,
            threshold=threshold if self.effort.members or not last else np.full(len(threshold), -inf),
            last=last,
            distrust=sifting.distrust,
            calm=sifting.firmness(lightest, self.model.num_observables),
        )

    def decode(
        self,
        packed: Array,
        priors: Batch | None = None,
        extras: Batch | None = None,
        *,
        soft: bool = False,
        solve: bool = False,
    ) -> Answers:
        """Decodes bit-packed syndromes.

        Args:
            priors: Shots x hyperedges: odds that replace the model's.
            extras: Further members' solutions, equally many for each shot in turn.
            soft, solve: Whether to give the risks, and the solutions.
        """
        w, parts = self.borrow(), []
        each = 0 if extras is None else extras.shape[0] // len(packed)
        for start in range(0, len(packed) or 1, self.chunk):
            rows = slice(start, stop := min(start + self.chunk, len(packed)))
            own = priors if priors is None or len(packed) <= self.chunk else priors[rows]
            self.load(w, packed[rows], own, None if extras is None else extras[each * start : each * stop])
            try:
                parts.append(self._run(w, stop - start, soft, solve))
            except UnexplainedError as error:
                self._idle.append(w)
                raise UnexplainedError(start + error.row) from None
        self._idle.append(w)  # not after any other error, which may have left it in any state
        return parts[0] if len(parts) == 1 else Answers(*map(_joined, zip(*parts, strict=True)))

    def _run(self, w: Room, count: int, soft: bool, solve: bool) -> Answers:
        shots, width, lead = w.shots, self.model.num_observables, np.full(count, np.nan)
        risk = shots.risk.reshape(self.chunk, -1)[:count]
        risk[:] = self._no_risk
        for doubts in self.doubts(w, count):
            settle(w, self.ensemble, self.wide, 0, doubts)
            hard = shots.doubts[: 4 * doubts : 4]
            lead[hard] = risk[hard, GAP]
        if soft:
            note_scores(w, count, self._lines)
        left = None
        if self._is_open:
            commit_core(w, count)
            left = shots.events.view(np.uint8).reshape(self.chunk, -1)[:count].copy()
        find_flips(w, count)
        flips = shots.flips[: count * width].reshape(count, width).copy()
        return Answers(
            flips,
            lead,
            risk.copy() if soft else None,
            self.solutions(w, count) if solve else None,
            left,
        )

    @cached_property
    def _lines(self) -> Lines:
        """A window's errors cannot be told from those that the next would mend, so it is not fitted."""
        lines, w, rows = np.array(self.effort.lines), self.borrow(), []
        lanes = _CALIBRATION_WORK // (1 + len(self.tables.slot_part))
        count, step = min(lanes, _MOST_CALIBRATION_SHOTS), min(self.chunk, 256)
        if count and not self._is_window and self.model.num_observables:
            packed, flips = drawn_shots(self.model, count, self._seed)
            for start in range(0, count, step):
                size = min(step, count - start)
                self.load(w, packed[start : start + size])
                answers = self._run(w, size, False, False)
                wrong = (answers.flips != flips[start : start + size]).any(axis=1)
                scores, risks = (
                    each.reshape(self.chunk, -1)[:size].copy() for each in (w.shots.score, w.shots.risk)
                )
                rows.append((scores, wrong, risks[:, CHANCE]))
                lanes -= size + self.effort.members * int((~np.isnan(answers.lead)).sum()) // 2
                if lanes < 0:
                    break
            lines = fitted(lines, self.effort.spread, *map(np.concatenate, zip(*rows, strict=True)))
        return Lines(slope=lines[:, 0], shift=lines[:, 1])

    def borrow(self) -> Room:
        try:
            return self._idle.pop()
        except IndexError:
            return new_room(self.tables, self.searches, self._noise, self._sizes)

    def load(self, w: Room, packed: Array, priors: Batch | None = None, extras: Batch | None = None) -> None:
        """At most `chunk` shots."""
        shots, count = w.shots, len(packed)
        shots.events.view(np.uint8).reshape(self.chunk, -1)[:count, : packed.shape[1]] = packed
        if priors is not None:
            priors = self._renumbered(priors)
            shots.change_at[: count + 1], shots.change_at[count + 1 :] = priors.indptr, priors.nnz
            shots.change_hyperedge, shots.change_odds = priors.indices, np.maximum(priors.data, LEAST_ODDS)
        elif len(shots.change_odds):
            shots.change_at[:], shots.change_odds = 0, np.zeros(0)
        if extras is not None:
            extras = self._renumbered(extras)
            shots.extra_at, shots.extra, shots.extras = (
                extras.indptr,
                extras.indices,
                extras.shape[0] // count,
            )
        elif shots.extras:
            shots.extras = 0

    def _renumbered(self, rows: Batch) -> Batch:
        """Without the hyperedges that fire nothing."""
        number = self.number.take(rows.indices)
        if len(self.layout.original) == len(self.number):
            return type(rows)((rows.data, number, rows.indptr), shape=rows.shape)
        kept = np.r_[0, np.cumsum(number >= 0)]
        return type(rows)((rows.data[number >= 0], number[number >= 0], kept[rows.indptr]), shape=rows.shape)

    def doubts(self, w: Room, count: int) -> Iterator[int]:
        """Sifts the loaded shots. Pauses whenever it has listed some doubts, and says how many."""
        shots = w.shots
        left = pass_quiet(w, count, self._solved, self._budget, self._per_event)
        if left < 0:
            raise UnexplainedError(-1 - left)
        for stage in self.stages[:-1]:
            left = left and sift(w, stage, self.wide, 0, left)
        step = self._sizes.doubts // self._most_doubts
        for start in range(0, left, step):
            sift(w, self.stages[-1], self.wide, start, min(start + step, left))
            if found := int(w.state[DOUBTS]):
                rows = shots.doubts[: 4 * found].reshape(-1, 4)
                order = np.lexsort(rows.T[::-1])
                rows[:], shots.doubt_score[:found] = rows[order], shots.doubt_score[order]
                yield found

    def solutions(self, w: Room, count: int) -> Batch:
        """The loaded shots' solutions so far, in the model's hyperedges."""
        t, shots = self.tables, w.shots
        if self._solved < t.groups:
            shots.queue[:count] = np.arange(count)
            complete(w, self.wide, count)
        atoms = int(np.unpackbits(shots.solution[: count * shots.solution_words].view(np.uint8)).sum())
        out = Corrections(edge_at=count + 1, edge=atoms)
        join_solutions(w, count, out)
        return from_ragged(out.edge_at, self.layout.original[out.edge[: out.edge_at[-1]]], len(self.number))
