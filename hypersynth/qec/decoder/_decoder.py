"""The decoder that users hold: it checks input, cuts shots into chunks, and hands them to workers."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import stim

from hypersynth.core._batch import Array
from hypersynth.core._checks import as_count
from hypersynth.core._members import Member, as_members
from hypersynth.qec.decoder._explanation import Explanation, explain
from hypersynth.qec.decoder._whole_shots import WholeShots
from hypersynth.qec.decoder._windows import Windowed, plan_windows
from hypersynth.qec.members._presets import DECISIONS, Options, preset_named
from hypersynth.qec.members._verdict import UnexplainedError, impossible_shot
from hypersynth.qec.model._dem import dem_from_matrices, load_dem
from hypersynth.qec.model._mechanisms import Mechanisms
from hypersynth.qec.shots._shots import as_events, check_width, checked_bits, checked_bytes, pack, unpack
from hypersynth.runtime._workers import Workers


@dataclass(frozen=True, eq=False)
class SoftResult:
    """Predictions, and how far to trust each.

    Attributes:
        predictions: uint8[shots, observables], as from `decode_batch`.
        error_probabilities: For each shot, the chance that its prediction is wrong.
        gaps: For each shot, the log odds of the predicted class over the next.
    """

    predictions: Array
    error_probabilities: Array
    gaps: Array

    def __repr__(self) -> str:
        return f"<SoftResult: {len(self.gaps)} shots, {self.error_probabilities.sum():.3g} errors expected>"


class LibraDecoder:
    """Decodes any detector error model by matching synthesis.

    Args:
        dem: A `stim.DetectorErrorModel`, a `stim.Circuit`, or the path of either.
        preset: "default", "accurate" (slower), or "paper" (Libra as published).
        seed: Of the members' perturbations. Answers depend on nothing else but the model and the shot.
        workers: Processes that share a batch. They start on first use, and stop on `close`.
        ensemble_size: The most members that a shot gets; by default the preset's.
        members: Your own ensemble, for `hypergraph_from_dem(dem)`: callables from bool[k, detectors]
            to k solutions.
        decision: "degeneracy" picks the class whose near solutions are likeliest together, "synthesis"
            that of the lightest synthetic solution, and "best_member" that of the lightest member.
        windows: Whether a long model is decoded in windows of time, rather than whole.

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
            preset=preset_named(preset),
            seed=as_count(seed, "seed"),
            ensemble_size=size,
            members=own and own[:size],
            decision=decision,
            windows=windows,
        )
        self._preset, self._count, self._dem = preset, as_count(workers, "workers", 1), load_dem(dem).copy()
        self._sizes = self._dem.num_detectors, self._dem.num_observables
        self._core = build_core(self._dem, self._options)
        self._workers = (
            Workers(build_core, (self._dem, self._options), self._count) if self._count > 1 else None
        )

    @classmethod
    def from_check_matrix(cls, H: Any, *, error_probabilities: Any, observables: Any, **options: Any) -> Self:
        """Builds a decoder from matrices. `decode_to_errors` then gives columns of H.

        Args:
            H: Checks x errors, 0/1, scipy sparse or numpy.
            error_probabilities: One per column, or one for all.
            observables: Observables x errors, 0/1.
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

    def decode(self, syndrome: Any) -> Array:
        """The observables, uint8[observables], that one shot's detection events predict flipped."""
        return self.decode_batch(as_events(syndrome, "the syndrome", 1)[None])[0]

    def decode_batch(
        self, shots: Any, *, bit_packed_shots: bool = False, bit_packed_predictions: bool = False
    ) -> Array:
        """Predictions, uint8[shots, observables], for 0/1 [shots, detectors]. Packing is stim's."""
        width = (self.num_observables + 7) // 8 if bit_packed_predictions else self.num_observables
        shots = as_events(shots, "shots", 2)
        predictions = np.empty((len(shots), width), np.uint8)
        for where, (flips, *_) in self._run(shots, bit_packed_shots, soft=False):
            predictions[where] = flips if bit_packed_predictions else unpack(flips, width)
        return predictions

    def decode_soft(self, shots: Any, *, bit_packed_shots: bool = False) -> SoftResult:
        """`decode_batch`, with each shot's error probability and gap."""
        shots = as_events(shots, "shots", 2)
        result = SoftResult(
            np.empty((len(shots), self.num_observables), np.uint8), *np.empty((2, len(shots)))
        )
        for where, (flips, chances, gaps) in self._run(shots, bit_packed_shots, soft=True):
            result.predictions[where] = unpack(flips, self.num_observables)
            result.error_probabilities[where], result.gaps[where] = chances, gaps
        return result

    def decode_to_errors(self, syndrome: Any) -> Array:
        """Errors that give the syndrome, and the observables that `decode` predicts.

        They are sorted indices among the error instructions of `dem.flattened()`.
        """
        packed = self._one_shot(syndrome)
        try:
            return self._core.errors(packed).astype(np.int64)
        except UnexplainedError:
            raise impossible_shot(0, packed[0]) from None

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

    @cached_property
    def _whole(self) -> WholeShots:
        core = self._core
        return core if isinstance(core, WholeShots) else WholeShots(Mechanisms.of(self._dem), self._options)

    def _one_shot(self, syndrome: Any) -> Array:
        shots = as_events(syndrome, "the syndrome", 1)[None]
        check_width(shots, self.num_detectors, False)
        return pack(checked_bits(shots))

    def _run(self, shots: Array, packed: bool, soft: bool) -> Iterator[tuple[slice, tuple[Array, ...]]]:
        check_width(shots, self.num_detectors, packed)
        # Equal chunks, as many for each worker.
        turns = self._count * max(1, -(-len(shots) // (self._count * self._core.chunk)))
        size = max(1, -(-len(shots) // turns))
        starts = range(0, len(shots), size)

        def task(start: int) -> tuple[int, Array, bool]:
            some = shots[start : start + size]
            return (
                start,
                checked_bytes(some, self.num_detectors, start) if packed else pack(checked_bits(some, start)),
                soft,
            )

        if self._workers and len(starts) > 1:
            answers = self._workers.map(_decode_chunk, map(task, starts))
        else:
            answers = (_decode_chunk(self._core, task(start)) for start in starts)
        for answer, start in zip(answers, starts, strict=True):
            yield slice(start, start + size), answer


def build_core(dem: stim.DetectorErrorModel, options: Options) -> WholeShots | Windowed:
    return plan_windows(dem, options) or WholeShots(Mechanisms.of(dem), options)


def _decode_chunk(core: WholeShots | Windowed, task: tuple[int, Array, bool]) -> tuple[Array, ...]:
    start, packed, soft = task
    try:
        flips, doubts = core.verdict(packed)
    except UnexplainedError as error:
        raise impossible_shot(start + error.row, packed[error.row]) from None
    return (pack(flips), *doubts.per_shot(len(packed))) if soft else (pack(flips),)
