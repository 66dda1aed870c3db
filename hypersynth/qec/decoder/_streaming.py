"""Decoding one shot while its rounds arrive."""

from typing import Any

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.core._checks import InfeasibleError, as_count
from hypersynth.qec.decoder._presets import Options, preset_named
from hypersynth.qec.decoder._whole_shots import WholeShots
from hypersynth.qec.decoder._windows import ShotsInWindows, Windowed, plan_windows
from hypersynth.qec.members._verdict import UnexplainedError
from hypersynth.qec.model._dem import load_dem
from hypersynth.qec.model._mechanisms import Mechanisms
from hypersynth.qec.shots._shots import as_events, checked_bits, pack


class StreamingDecoder:
    """Takes one shot's detection events in order, and commits observable flips as it goes.

    Its memory does not depend on the number of rounds, and its answer is that of `LibraDecoder`. A
    model that `LibraDecoder` decodes whole, such as a short one, commits nothing until its last event.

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
        dem = load_dem(dem).copy()
        self._num_detectors, self._num_observables = dem.num_detectors, dem.num_observables
        self._core = plan_windows(dem, options, is_stream=True) or WholeShots(Mechanisms.of(dem), options)
        self.reset()

    def reset(self) -> None:
        """Starts another shot, keeping the members that were built."""
        core = self._core
        self._run = (
            ShotsInWindows(core, 1) if isinstance(core, Windowed) and core.timeline.order is None else None
        )
        self._waiting: list[Array] = [np.zeros(0, bool)]  # the events that a window still needs
        self._pushed, self._decided = 0, False
        self._needed = self._run.stop if self._run else self._num_detectors  # before the next decision
        self._flips = np.zeros(self._num_observables, np.uint8)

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
        run = self._run
        while not self._decided and self._pushed >= self._needed:
            events = np.concatenate(self._waiting) if len(self._waiting) > 1 else self._waiting[0]
            start, stop = run.taken if run else 0, self._needed
            try:
                if run:
                    run.advance(events[None, : stop - start])
                flips = run.flips if run else self._core.verdict(pack(events[None])).flips
            except UnexplainedError:
                first, seen = (run.start, np.r_[run.carried[0], events]) if run else (0, events)
                fired = " ".join(f"D{first + d}" for d in np.flatnonzero(seen[: stop - first])[:40])
                raise InfeasibleError(
                    f"the shot is impossible: no set of the model's errors explains D{first} to D{stop - 1}, "
                    f"where these fired: {fired}"
                ) from None
            self._flips, self._decided = flips[0].astype(np.uint8), run.done if run else True
            self._waiting, self._needed = [events[stop - start :]], run.stop if run else stop

    def __repr__(self) -> str:
        return f"<StreamingDecoder: {self._pushed} of {self._num_detectors} detectors pushed>"
