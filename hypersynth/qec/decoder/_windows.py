"""Long experiments, decoded in overlapping windows of time. `_window_plan.py` says when.

A window is a core, a buffer, and one open layer whose detectors may be left wrong. It is decoded like a
whole shot. The errors that begin in the core are then final, and the next window starts where the core
ends, with their events taken out.

A buffer is so long that a chain of errors across it weighs as much as a logical error. Where a shot's own
errors make such a chain cheap, the window *widens*: that shot is decoded again with a longer buffer.
"""

from collections import OrderedDict
from collections.abc import Callable
from functools import cached_property
from threading import Lock

import numpy as np
import stim

from hypersynth.core._batch import Array, Batch, from_pairs, offsets, product, row_of_entries
from hypersynth.qec.decoder._libra import Libra
from hypersynth.qec.decoder._presets import Options, Preset
from hypersynth.qec.decoder._whole_shots import chunk_size, unseen_risk
from hypersynth.qec.lanes._layout import WindowLayers
from hypersynth.qec.members._verdict import UnexplainedError, Verdict, both_risks
from hypersynth.qec.model._crossing import Crossing
from hypersynth.qec.model._mechanisms import Mechanisms
from hypersynth.qec.model._model import Model, Numbering
from hypersynth.qec.model._timeline import Layer, LayerQueue, Timeline
from hypersynth.qec.pipeline._pipeline import Answers
from hypersynth.qec.pipeline._soft_output import Calibration
from hypersynth.qec.shots._shots import pack, unpack

# A buffer ends here whatever it weighs: at about 1 GB, or at a tableau of 130 MB for ordered statistics.
MOST_BUFFER_ERRORS = 2_000_000
MOST_BUFFER_DETECTORS = 32_768
_FEWEST_BUFFER_LAYERS = 3
_FEWEST_CORE_LAYERS = 14  # in a small code, most of a stream's time is the fixed cost of each window
_LARGE_CORE = 250_000  # errors, beyond which a core is only as long as a buffer, and not twice that
_MOST_WIDENINGS = 2  # each of which doubles the buffer's weight
_SURE_SHARE = 0.5  # of a buffer's weight, that a shot's cheapest chain across it must cost
_WINDOWS_KEPT = 1_500_000  # hyperedges that a model which varies in time keeps built: about 1 GB
_WIDE_WINDOWS_KEPT = 200_000  # the same for each greater width, which is seldom needed


def _joined(layers: list[Layer]) -> Mechanisms:
    """The layers' errors in order, less any that reach beyond the last."""
    starts = offsets([layer.size for layer in layers]).tolist()
    parts = [layer.errors for layer in layers[:-1]] + [layers[-1].errors[np.arange(layers[-1].inner)]]
    return Mechanisms.join([part.shifted(at, starts[-1]) for part, at in zip(parts, starts, strict=False)])


def _expected_events(layers: list[Layer], size: int) -> Array:
    """What the layers' errors of p > 0.5 fire, among the first `size` detectors."""
    events = np.zeros(size, bool)
    at = 0
    for layer in layers:
        events[at : at + layer.reach] ^= layer.model.expected_detectors[: size - at]
        at += layer.size
    return events


class Window:
    """The decoder for some layers, of which the first `core` are committed. The last window is all core."""

    def __init__(self, layers: list[Layer], core: int, preset: Preset, options: Options) -> None:
        sizes = [layer.size for layer in layers]
        errors = _joined(layers)
        self.size = sum(sizes)
        self.core_size = sum(sizes[:core])
        self.edges = len(errors)
        window_layers = WindowLayers(np.repeat(np.arange(len(layers)), sizes), core)
        self.libra = Libra(Model(errors), preset, options, window_layers)
        self.expected = _expected_events(layers, self.size)
        self.expected_after_core = _expected_events(layers[core:], self.size - self.core_size)
        self.expected_flips = np.bitwise_xor.reduce(
            [layer.model.expected_observables for layer in layers[:core]]
        )


class _WindowCache:
    """The windows that were used last: as many as fit in `most_edges`, and at least `fewest`."""

    def __init__(self, build: Callable[[list[Layer], bool], Window], most_edges: int, fewest: int) -> None:
        self._build = build
        self._most_edges = most_edges
        self._fewest = fewest
        self._windows: OrderedDict[tuple[object, ...], Window] = OrderedDict()
        self._lock = Lock()

    def get(self, layers: list[Layer], is_last: bool) -> Window:
        key = (is_last, *layers)
        with self._lock:
            if key not in self._windows:
                room = self._most_edges // (1 + sum(layer.num_errors for layer in layers))
                while len(self._windows) >= max(room, self._fewest):  # first, since building takes the most
                    self._windows.popitem(last=False)
                self._windows[key] = self._build(layers, is_last)
            self._windows.move_to_end(key)
            return self._windows[key]


class Windowed:
    """A model's windows, each of which is built when a shot first needs it. Threads share them."""

    takes_priors = True

    def __init__(
        self,
        dem: stim.DetectorErrorModel,
        timeline: Timeline,
        buffer_weight: float,
        preset: Preset,
        options: Options,
    ) -> None:
        self.timeline = timeline
        self.buffer_weight = buffer_weight
        self.unseen = timeline.unseen()
        self._dem = dem
        self._preset = preset
        self._options = options
        self._no_crossing = Crossing()
        # One cache for each number of widenings, so that no width pushes another out at every step.
        self.windows = [_WindowCache(self._build, _WINDOWS_KEPT, fewest=4)]
        for _ in range(_MOST_WIDENINGS):
            self.windows.append(_WindowCache(self._build, _WIDE_WINDOWS_KEPT, fewest=1))

        coming = LayerQueue(timeline)
        buffer = self._buffer(coming, 1, buffer_weight)
        is_large = 2 * sum(len(layer.errors) for layer in buffer) > _LARGE_CORE
        # It is even, so that circuits which alternate two rounds repeat their windows.
        self.core = len(buffer) + len(buffer) % 2 if is_large else max(2 * len(buffer), _FEWEST_CORE_LAYERS)
        self._first_layers = self.layers_of_window(coming, 0)
        self.first_size = sum(layer.size for layer in self._first_layers)
        self.chunk = chunk_size(4 * self.first_size + timeline.num_detectors // 32)

    @cached_property
    def description(self) -> str:
        first = self.windows[0].get(self._first_layers, is_last=False)
        return f"{first.libra.description}, in windows of {len(self._first_layers)} layers"

    def layers_of_window(self, coming: LayerQueue, widenings: int) -> list[Layer]:
        """The core at the front of the queue, its buffer and its open layer, as far as the model has them."""
        buffer = self._buffer(coming, self.core, self.buffer_weight * 2**widenings)
        return coming.first(self.core + len(buffer) + 1)

    def _buffer(self, coming: LayerQueue, first: int, weight: float) -> list[Layer]:
        """The fewest layers from this place in the queue on that weigh so much to cross."""
        buffer: list[Layer] = []
        crossing = self._no_crossing
        errors = 0
        detectors = 0
        for layer in coming.after(first):
            buffer.append(layer)
            crossing = crossing.through(layer)
            errors += layer.num_errors
            detectors += layer.size
            is_full = errors >= MOST_BUFFER_ERRORS or detectors >= MOST_BUFFER_DETECTORS
            if (crossing.weight >= weight or is_full) and len(buffer) >= _FEWEST_BUFFER_LAYERS:
                break
        return buffer

    def _build(self, layers: list[Layer], is_last: bool) -> Window:
        return Window(layers, len(layers) if is_last else self.core, self._preset, self._options)

    def verdict(
        self, packed: Array, priors: Batch | None = None, soft: bool = False, solve: bool = False
    ) -> Verdict:
        """`priors` has odds for the hyperedges of `numbering`, and so are the solutions."""
        run = ShotsInWindows(self, len(packed))
        risk = np.repeat(unseen_risk(self.unseen), len(packed), axis=0) if soft else None
        shots = [np.zeros(0, np.int64)]
        hyperedges = [np.zeros(0, np.int64)]
        by_column = None if priors is None else priors.tocsc()
        while not run.done:
            window = run.window()
            first = run.first_hyperedge
            run.take(self._events(packed, run.taken, max(run.stop, run.taken)))
            own = None if by_column is None else by_column[:, first : first + window.edges].tocsr()
            if risk is not None:
                self._calibrate(window)
            committed, answers = run.advance(own, soft, solve)
            if risk is not None and answers.risk is not None:
                risk[committed] = both_risks(risk[committed], answers.risk)
            if answers.solutions is not None:
                errors = product(answers.solutions, window.libra.model.made_of)
                shots.append(committed[row_of_entries(errors)])
                hyperedges.append(first + errors.indices.astype(np.int64))
        if not solve:
            return Verdict(run.flips, risk, None)
        shape = len(packed), len(self.numbering.source)
        return Verdict(run.flips, risk, from_pairs(np.concatenate(shots), np.concatenate(hyperedges), shape))

    def _events(self, packed: Array, start: int, stop: int) -> Array:
        """bool[shots, stop - start], for these places in the order of time."""
        order = self.timeline.order
        if order is None:
            return unpack(packed[:, start // 8 : stop // 8 + 1], start % 8 + stop - start)[:, start % 8 :]
        detectors = order[start:stop]
        return np.asarray((packed[:, detectors // 8] >> (detectors % 8).astype(np.uint8) & 1) > 0)

    def _calibrate(self, window: Window) -> None:
        """Lends a window the fit of the closed model, if both find their solutions in the same way."""
        is_graphlike, fit = self._closed_fit
        pipeline = window.libra.pipeline
        if pipeline.is_graphlike == is_graphlike:
            # A pass also meets the logical paths just beyond the core, which the next window counts again.
            overlap = max(pipeline.plan.passes[-1].searched_layers / pipeline.graph.core_layers, 1)
            pipeline.calibration = Calibration(
                slope=fit.slope,
                shift=fit.shift + np.log(overlap),
                floor=fit.floor / overlap,
                tail_slope=fit.tail_slope,
                confidence=fit.confidence,
                ensemble_floor=fit.ensemble_floor,
            )

    @cached_property
    def _closed_fit(self) -> tuple[bool, Calibration]:
        """A window's errors cannot be told from those that the next would mend. With no open end they can."""
        pipeline = self._build(self._first_layers[: self.core], is_last=True).libra.pipeline
        return pipeline.is_graphlike, pipeline.calibration

    @cached_property
    def numbering(self) -> Numbering:
        """The hyperedges of every layer in turn, then those that fire nothing."""
        errors = Mechanisms.of(self._dem)
        models = []
        start = 0
        for layer in self.timeline.layers():
            models.append(Layer(self.timeline.between(start, start + layer.size), layer.size).model)
            start += layer.size
        return Numbering.of([*models, Model(errors[errors.extent()[0] < 0].shifted(0, 0))])


class ShotsInWindows:
    """Shots on their way through the windows. `advance` needs their events taken as far as `stop`.

    All have committed the errors before detector `start`, or else have met the model's end in a wide window.
    """

    def __init__(self, windowed: Windowed, shots: int, start: int = 0) -> None:
        """`start` is where some layer begins."""
        self._windowed = windowed
        self._coming = LayerQueue(windowed.timeline, start)
        self.flips = np.tile(windowed.unseen.expected_observables, (shots, 1)).view(np.uint8)
        self.residual = np.zeros((shots, 0), bool)  # the events from `start` on, less the committed errors'
        self.done = not shots
        self._unfinished = np.arange(shots)
        self._pending = self._unfinished  # those that have yet to commit this core
        self._layers: list[Layer] = []
        self._widenings = 0
        self._choose_layers(widenings=0)

    @property
    def start(self) -> int:
        return self._coming.start

    @property
    def taken(self) -> int:
        return self._coming.start + int(self.residual.shape[1])

    @property
    def first_hyperedge(self) -> int:
        """That of the window, in `Windowed.numbering`."""
        return self._coming.errors_before

    def window(self) -> Window:
        windows = self._windowed.windows[self._widenings]
        return windows.get(self._layers, self.stop == self._windowed.timeline.num_detectors)

    def take(self, events: Array) -> None:
        """Adds bool[shots, k], for the detectors from `taken` on."""
        self.residual = np.concatenate([self.residual, events], axis=1)

    def advance(
        self, priors: Batch | None = None, soft: bool = False, solve: bool = False
    ) -> tuple[Array, Answers]:
        """Decodes the window. Returns the shots that commit its core, and the answers for those.

        The window then widens for the others, or moves on if there are none.
        """
        window = self.window()
        shots = self._pending
        rows = self._rows(shots)
        syndromes = pack(self.residual[rows, : window.size] ^ window.expected)
        try:
            answers = window.libra.decode(syndromes, None if priors is None else priors[rows], soft, solve)
        except UnexplainedError as error:
            raise UnexplainedError(int(shots[error.row])) from None

        least_cost = _SURE_SHARE * self._windowed.buffer_weight if self._widenings < _MOST_WIDENINGS else 0
        if answers.chain_cost is not None and answers.chain_cost.min() < least_cost:
            sure = np.flatnonzero(answers.chain_cost >= least_cost)
            answers = Answers._make(None if column is None else column[sure] for column in answers)
            self._commit(window, shots[sure], answers)
            self._pending = np.delete(shots, sure)
            self._choose_layers(self._widenings + 1)
            return shots[sure], answers

        self._commit(window, shots, answers)
        if not self.done:
            start = self.start
            self._coming.drop(self._windowed.core)
            self.residual = self.residual[:, self.start - start :]
            self._pending = self._unfinished
            self._choose_layers(widenings=0)
        return shots, answers

    def _rows(self, shots: Array) -> Array | slice:
        """An index for these shots. Usually they are all, and a slice saves copies."""
        return slice(None) if len(shots) == len(self.flips) else shots

    def _commit(self, window: Window, shots: Array, answers: Answers) -> None:
        rows = self._rows(shots)
        self.flips[rows] ^= answers.flips ^ window.expected_flips
        if answers.carried is None:
            self._unfinished = np.setdiff1d(self._unfinished, shots, assume_unique=True)
            self.done = not len(self._unfinished)
        else:
            carried = unpack(answers.carried, window.size)[:, window.core_size :]
            self.residual[rows, window.core_size : window.size] = carried ^ window.expected_after_core

    def _choose_layers(self, widenings: int) -> None:
        repeats = self._coming.first(len(self._layers) or 1) == self._layers and widenings == self._widenings
        if not repeats:
            self._layers = self._windowed.layers_of_window(self._coming, widenings)
            self._size = sum(layer.size for layer in self._layers)
        self._widenings = widenings
        self.stop = self._coming.start + self._size
