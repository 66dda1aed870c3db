"""Decoding one shot while its rounds arrive."""

from functools import partial
from typing import Any, Self

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.core._checks import InfeasibleError, as_count
from hypersynth.qec.decoder._presets import Options, preset_named
from hypersynth.qec.decoder._whole_shots import WholeShots
from hypersynth.qec.decoder._window_plan import plan_windows
from hypersynth.qec.decoder._windows import ShotsInWindows, Windowed
from hypersynth.qec.members._verdict import UnexplainedError
from hypersynth.qec.model._dem import load_dem
from hypersynth.qec.model._mechanisms import Mechanisms
from hypersynth.qec.shots._shots import as_events, checked_bits, pack


class StreamingDecoder:
    """Takes one shot's detection events in order, and commits observable flips as it goes.

    It decodes in overlapping windows of time, so its memory does not depend on the number of rounds. It is
    about as accurate as `LibraDecoder`, though a close call may go the other way. A model that is short, or
    whose logical errors run along all of it, commits nothing until its last event.

    It can be pickled and copied, in the middle of a shot too.

    Args:
        dem: A `stim.DetectorErrorModel`, a `stim.Circuit`, or the path of either.
        preset, seed: As for `LibraDecoder`.

    >>> import stim
    >>> stream = StreamingDecoder(stim.DetectorErrorModel("error(0.1) D0 D1 L0\\nerror(0.01) D1"))
    >>> stream.push([1]), stream.push([1]), stream.finish()
    (array([0], dtype=uint8), array([1], dtype=uint8), array([1], dtype=uint8))
    """

    def __init__(self, dem: Any, *, preset: str = "default", seed: int = 0) -> None:
        options = Options(preset=preset_named(preset), seed=as_count(seed, "seed"))
        self._dem = load_dem(dem).copy()
        self._arguments: dict[str, Any] = {"preset": preset, "seed": options.seed}
        self._num_detectors = self._dem.num_detectors
        self._num_observables = self._dem.num_observables
        windowed = plan_windows(self._dem, options, is_stream=True)
        self._core = windowed or WholeShots(Mechanisms.of(self._dem), options)
        self.reset()

    def reset(self) -> None:
        """Starts another shot, keeping the members that were built."""
        self._resume(0, np.zeros(0, bool), None)

    def _resume(self, start: int, events: Array, flips: Array | None) -> None:
        """`flips` were committed before detector `start`, and `events` is what they left of the rest."""
        core = self._core
        self._decided = flips is not None and start == self._num_detectors
        self._run = None
        if isinstance(core, Windowed) and core.timeline.order is None and not self._decided:
            self._run = ShotsInWindows(core, 1, start)
            if flips is not None:
                self._run.flips[0] = flips
        self._waiting = [events]  # that no window has taken yet
        self._pushed = start + len(events)
        self._needed = self._run.stop if self._run else self._num_detectors  # before the next decision
        self._flips = np.zeros(self._num_observables, np.uint8) if flips is None else flips

    def push(self, events: Any) -> Array:
        """Takes the next detectors' events, any number of them. Returns the flips committed so far."""
        if type(events) is not np.ndarray or events.dtype != bool or events.ndim != 1:
            events = checked_bits(as_events(events, "events", 1)[None], first_detector=self._pushed)[0]
        if self._pushed + len(events) > self._num_detectors:
            raise ValueError(
                f"{len(events)} more events after {self._pushed} pass the model's "
                f"{self._num_detectors} detectors; reset() starts another shot"
            )
        if len(events):
            self._waiting.append(events.copy())
            self._pushed += len(events)
        self._advance()
        return self._flips.copy()

    def finish(self) -> Array:
        """The shot's predicted observables, uint8[observables], once every detector has been pushed."""
        if self._pushed < self._num_detectors:
            raise ValueError(
                f"only {self._pushed} of the model's {self._num_detectors} detectors have been pushed"
            )
        self._advance()
        return self._flips.copy()

    def _advance(self) -> None:
        while not self._decided and self._pushed >= self._needed:
            try:
                if self._run:
                    self._decode_window(self._run)
                else:
                    self._decode_all()
            except UnexplainedError:
                start, events = self._uncommitted()
                fired = " ".join(f"D{start + d}" for d in np.flatnonzero(events[: self._needed - start])[:40])
                raise InfeasibleError(
                    f"the shot is impossible: no set of the model's errors explains D{start} to "
                    f"D{self._needed - 1}, where these fired: {fired}"
                ) from None

    def _decode_window(self, run: ShotsInWindows) -> None:
        missing = run.stop - run.taken
        if missing > 0:
            events = np.concatenate(self._waiting) if len(self._waiting) > 1 else self._waiting[0]
            run.take(events[None, :missing])
            self._waiting = [events[missing:]]
        run.advance()
        self._flips = run.flips[0].copy()
        self._decided = run.done
        self._needed = run.stop

    def _decode_all(self) -> None:
        packed = pack(np.concatenate(self._waiting)[None])
        self._flips = self._core.verdict(packed).flips[0].astype(np.uint8)
        self._decided = True

    def _uncommitted(self) -> tuple[int, Array]:
        """The first detector whose errors are not final, and the events that are left from there on."""
        if self._decided:
            return self._num_detectors, np.zeros(0, bool)
        if self._run:
            return self._run.start, np.concatenate([self._run.residual[0], *self._waiting])
        return 0, np.concatenate(self._waiting)

    def __getstate__(self) -> tuple[int, Array, Array | None]:
        start, events = self._uncommitted()
        return start, events, self._flips.copy() if start else None

    def __setstate__(self, state: tuple[int, Array, Array | None]) -> None:
        self._resume(*state)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the constructor's arguments and the shot so far. Windows are built again."""
        return partial(type(self), **self._arguments), (self._dem,), self.__getstate__()

    def __copy__(self) -> Self:
        """The copy goes on by itself, but shares the windows, which no shot changes."""
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        other.__setstate__(self.__getstate__())
        return other

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self.__copy__()

    def __repr__(self) -> str:
        return f"<StreamingDecoder: {self._pushed} of {self._num_detectors} detectors pushed>"
