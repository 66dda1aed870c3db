"""The decoder that users hold: it checks input, cuts shots into chunks, and hands them to workers."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
import stim
from scipy import sparse

from hypersynth.core._batch import Array, Batch, stack
from hypersynth.core._checks import as_count
from hypersynth.core._members import Member, as_members
from hypersynth.qec.decoder._explanation import Explanation, explain
from hypersynth.qec.decoder._presets import DECISIONS, Options, Preset, preset_named
from hypersynth.qec.decoder._priors import OwnPriors, as_priors, rows_of
from hypersynth.qec.decoder._whole_shots import WholeShots
from hypersynth.qec.decoder._window_plan import plan_windows
from hypersynth.qec.decoder._windows import Windowed
from hypersynth.qec.members._verdict import UnexplainedError, Verdict, impossible_shot, soft_output
from hypersynth.qec.model._dem import dem_from_matrices, load_dem
from hypersynth.qec.model._mechanisms import Mechanisms
from hypersynth.qec.shots._shots import Events, as_events, check_width, checked_and_packed, pack
from hypersynth.runtime._interrupts import map_in_threads
from hypersynth.runtime._workers import Workers

_PRIORS_AT_ONCE = 1 << 18  # entries, which then stay in cache


@dataclass(frozen=True, eq=False)
class SoftResult:
    """Predictions, and how far to trust each.

    Attributes:
        predictions: uint8[shots, observables], as from `decode_batch`.
        error_probabilities: For each shot, the chance that its prediction is wrong.
        gaps: For each shot, the log odds of the predicted class over the next.
        observable_gaps: float[shots, observables], the log odds that each prediction is right.
    """

    predictions: Array
    error_probabilities: Array
    gaps: Array
    observable_gaps: Array = field(default_factory=lambda: np.zeros((0, 0)))

    def __repr__(self) -> str:
        return f"<SoftResult: {len(self.gaps)} shots, {self.error_probabilities.sum():.3g} errors expected>"


class LibraDecoder:
    """Decodes any detector error model by matching synthesis.

    Args:
        dem: A `stim.DetectorErrorModel`, a `stim.Circuit`, or the path of either.
        preset: "default", "accurate" (slower), or "paper" (Libra as published). "fast" is the default too.
        seed: Of the members' perturbations. Answers depend on nothing else but the model and the shot.
        workers: Threads that share a batch. With `members` or the preset "paper" they are processes,
            which start on first use and stop on `close`.
        ensemble_size: The most members that a shot gets; by default the preset's.
        members: Your own ensemble, for `hypergraph_from_dem(dem)`: callables from bool[k, detectors]
            to k solutions.
        decision: "degeneracy" picks the class whose near solutions are likeliest together, "synthesis"
            that of the lightest synthetic solution, and "best_member" that of the lightest member.
        windows: Whether a model that is too large to decode whole may be decoded in windows of time.

    >>> decoder = LibraDecoder(stim.DetectorErrorModel("error(0.1) D0 L0\\nerror(0.1) D0 D1\\nerror(0.1) D1"))
    >>> decoder.decode([1, 0])
    array([1], dtype=uint8)
    """

    def __init__(
        self,
        dem: Any,
        *,
        preset: str = "default",
        seed: int = 0,
        workers: int = 1,
        ensemble_size: int | None = None,
        members: Iterable[Member] | None = None,
        decision: str = "degeneracy",
        windows: bool = True,
    ) -> None:
        if decision not in DECISIONS:
            raise ValueError(f"decision must be one of {', '.join(map(repr, DECISIONS))}, not {decision!r}")
        own = None if members is None else tuple(as_members(members))
        size = None if ensemble_size is None else as_count(ensemble_size, "ensemble_size", 1)
        if own and size and size > len(own):
            raise ValueError(f"ensemble_size is {size}, but there are only {len(own)} members")
        self._options = Options(
            preset=self._preset_named(preset),
            seed=as_count(seed, "seed"),
            ensemble_size=size,
            members=own and own[:size],
            decision=decision,
            windows=windows,
        )
        self._preset, self._count, self._dem = preset, as_count(workers, "workers", 1), load_dem(dem).copy()
        self._sizes = self._dem.num_detectors, self._dem.num_observables
        self._chunks = _Chunks(self._dem, self._options)
        self._core, in_python = self._chunks.core, own or self._options.preset is None
        self._workers = (
            Workers(_Chunks, (self._dem, self._options), self._count)
            if self._count > 1 and in_python
            else None
        )

    @classmethod
    def from_check_matrix(
        cls, H: Any, *, error_probabilities: Any, observables: Any = None, **options: Any
    ) -> Self:
        """Builds a decoder from matrices. `decode_to_errors` then gives columns of H.

        Args:
            H: Checks x errors, 0/1, scipy sparse or numpy.
            error_probabilities: One per column, or one for all.
            observables: Observables x errors, 0/1. Without them, the decoder is for corrections.
            options: The constructor's keyword arguments.

        >>> H = np.array([[1, 1, 0], [0, 1, 1]])
        >>> LibraDecoder.from_check_matrix(H, error_probabilities=0.1, observables=[[1, 0, 0]]).decode([1, 0])
        array([1], dtype=uint8)
        """
        return cls(dem_from_matrices(H, error_probabilities, observables), **options)

    @property
    def num_detectors(self) -> int:
        return int(self._sizes[0])

    @property
    def num_observables(self) -> int:
        return int(self._sizes[1])

    @property
    def members_description(self) -> str:
        """Which members the decoder chose for this model, and why."""
        return self._core.description

    def decode(self, syndrome: Any, *, error_probabilities: Any = None) -> Array:
        """The observables, uint8[observables], that one shot's detection events predict flipped."""
        return self._decode_one(syndrome, error_probabilities, solve=False)

    def decode_batch(
        self,
        shots: Any,
        *,
        bit_packed_shots: bool = False,
        bit_packed_predictions: bool = False,
        error_probabilities: Any = None,
    ) -> Array:
        """Predictions, uint8[shots, observables], for 0/1 [shots, detectors]. Packing is stim's.

        `shots` is a numpy array or a scipy sparse one, here and in every other method.

        `error_probabilities` gives each shot its own priors, as for soft readout. It has a row for each
        shot, and a column for each error, numbered as in `decode_to_errors`. A numpy array gives every
        probability, and a scipy sparse array replaces only those that it stores.
        """
        width = (self.num_observables + 7) // 8 if bit_packed_predictions else self.num_observables
        shots = as_events(shots, "shots", 2)
        predictions = np.empty((shots.shape[0], width), np.uint8)
        for where, verdict in self._run(shots, bit_packed_shots, error_probabilities):
            predictions[where] = pack(verdict.flips) if bit_packed_predictions else verdict.flips
        return predictions

    def decode_soft(
        self, shots: Any, *, bit_packed_shots: bool = False, error_probabilities: Any = None
    ) -> SoftResult:
        """`decode_batch`, with each shot's error probability and gaps."""
        shots = as_events(shots, "shots", 2)
        shape = shots.shape[0], self.num_observables
        predictions = np.empty(shape, np.uint8)
        chances, gaps = np.empty((2, shots.shape[0]))
        each = np.empty(shape)
        for where, (flips, risk, _) in self._run(shots, bit_packed_shots, error_probabilities, soft=True):
            assert risk is not None
            predictions[where], (chances[where], gaps[where], each[where]) = flips, soft_output(risk)
        return SoftResult(predictions, chances, gaps, each)

    def decode_to_errors(self, syndrome: Any, *, error_probabilities: Any = None) -> Array:
        """Errors that give the syndrome, and the observables that `decode` predicts.

        They are sorted indices among the error instructions of `dem.flattened()`.
        """
        return self._decode_one(syndrome, error_probabilities, solve=True)

    def decode_batch_to_errors(
        self, shots: Any, *, bit_packed_shots: bool = False, error_probabilities: Any = None
    ) -> Batch:
        """`decode_to_errors` for many shots, as a scipy sparse bool[shots, errors]."""
        verdicts = self._run(as_events(shots, "shots", 2), bit_packed_shots, error_probabilities, solve=True)
        none = sparse.csr_array((0, self._chunks.num_errors), dtype=bool)
        return stack([none, *(verdict.solutions for _, verdict in verdicts)])

    def decode_observables(self, syndrome: Any) -> Array:
        """`decode`, by the name that the qldpc package calls."""
        return self.decode(syndrome)

    def decode_observables_batch(self, syndromes: Any) -> Array:
        """`decode_batch`, by the name that the qldpc package calls."""
        return self.decode_batch(syndromes)

    @property
    def decode_returns_observables(self) -> bool:
        """Keeps the qldpc package from reading the result of `decode` as errors."""
        return True

    def explain(self, syndrome: Any) -> Explanation:
        """The classes, weights and cycles of one shot, decoded whole. `.plot()` draws them."""
        packed = self._one_shot(syndrome)
        try:
            return explain(self._whole, self._dem, packed)
        except UnexplainedError:
            raise impossible_shot(0, packed[0]) from None

    def close(self) -> None:
        """Stops the worker processes. They start again if the decoder is used again."""
        if self._workers:
            self._workers.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        sizes = f"{self.num_detectors} detectors, {self.num_observables} observables"
        return f"<LibraDecoder: {sizes}, preset {self._preset!r}, members: {self.members_description}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds only the constructor's arguments, so that later versions can load it."""
        options: dict[str, Any] = vars(self._options) | {"preset": self._preset, "workers": self._count}
        return partial(type(self), **options), (self._dem,)

    @staticmethod
    def _preset_named(name: str) -> Preset | None:
        return preset_named(name)

    @cached_property
    def _whole(self) -> WholeShots:
        core = self._core
        return core if isinstance(core, WholeShots) else WholeShots(Mechanisms.of(self._dem), self._options)

    def _one_shot(self, syndrome: Any) -> Array:
        shots = as_events(syndrome, "the syndrome", 1)[None]
        check_width(shots, self.num_detectors, False)
        return checked_and_packed(shots, self.num_detectors, False)

    def _priors(self, given: Any, shots: int, one_shot: bool) -> Any:
        if given is None:
            return None
        if self._options.preset is None:
            raise ValueError("preset 'paper' cannot take error_probabilities: a matcher's weights are fixed")
        return as_priors(given, shots, self._chunks.num_errors, one_shot)

    def _decode_one(self, syndrome: Any, priors: Any, solve: bool) -> Array:
        """One shot's flips, or with `solve` its errors."""
        packed = self._one_shot(syndrome)
        if priors is None and isinstance(self._core, WholeShots) and self._core.decodes_one:
            try:
                return self._core.decode_one(packed, solve)
            except UnexplainedError:
                raise impossible_shot(0, packed[0]) from None
        verdict = self._chunks.decode(_Task(0, packed, True, self._priors(priors, 1, True), False, solve))
        if verdict.solutions is None:
            return np.asarray(verdict.flips[0])
        return np.asarray(verdict.solutions.indices, np.int64)

    def _run(
        self, shots: Events, packed: bool, priors: Any, soft: bool = False, solve: bool = False
    ) -> Iterator[tuple[slice, Verdict]]:
        check_width(shots, self.num_detectors, packed)
        count = shots.shape[0]
        priors = self._priors(priors, count, False)
        most = self._core.chunk
        if priors is not None:
            per_shot = priors.nnz // max(count, 1) if sparse.issparse(priors) else priors.shape[1] // 8
            most = min(most, _PRIORS_AT_ONCE // (per_shot + 1) + 64)
        # Equal chunks, as many for each worker. Threads get several, since their times are uneven.
        turns = self._count * max(1, -(-count // (self._count * most)))
        if self._count > 1 and not self._workers:
            turns = max(turns, min(4 * self._count, count // 256))
        size = max(1, -(-count // turns))
        places = [slice(start, start + size) for start in range(0, count, size)]
        tasks = (
            _Task(at.start, shots[at], packed, None if priors is None else rows_of(priors, at), soft, solve)
            for at in places
        )
        if self._count == 1 or len(places) < 2:
            yield from zip(places, map(self._chunks.decode, tasks), strict=True)
        elif self._workers:
            yield from zip(places, self._workers.map(_Chunks.decode, tasks), strict=True)
        else:
            with closing(map_in_threads(self._chunks.decode, tasks, self._count)) as verdicts:
                yield from zip(places, verdicts, strict=True)


def build_core(dem: stim.DetectorErrorModel, options: Options) -> WholeShots | Windowed:
    return plan_windows(dem, options) or WholeShots(Mechanisms.of(dem), options)


class _Task(NamedTuple):
    first_shot: int
    shots: Events
    packed: bool
    priors: Any
    soft: bool
    solve: bool


class _Chunks:
    """What each worker holds."""

    def __init__(self, dem: stim.DetectorErrorModel, options: Options) -> None:
        self._dem, self._options, self.core = dem, options, build_core(dem, options)
        self._num_detectors, self.num_errors = dem.num_detectors, dem.num_errors

    def decode(self, task: _Task) -> Verdict:
        """The verdict's solutions are rows of errors."""
        start, shots, _, priors, soft, solve = task
        packed = checked_and_packed(shots, self._num_detectors, task.packed, start)
        try:
            if priors is not None:
                return self._own_priors.verdict(packed, priors, start, soft, solve)
            verdict = self.core.verdict(packed, None, soft, solve)
        except UnexplainedError as error:
            raise impossible_shot(start + error.row, packed[error.row]) from None
        return (
            verdict._replace(solutions=self.core.numbering.errors(verdict.solutions, self.num_errors))
            if solve
            else verdict
        )

    @cached_property
    def _own_priors(self) -> OwnPriors:
        assert self._options.preset
        never_exact = replace(self._options, preset=replace(self._options.preset, exact_work=-1))
        return OwnPriors(self._dem, self.core, partial(build_core, options=never_exact), self._options)
