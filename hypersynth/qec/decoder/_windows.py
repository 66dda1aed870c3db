"""Long experiments, decoded in overlapping windows of time.

A window is a core, a buffer, and one open layer whose detectors may be left wrong. It is decoded like a
whole shot. The errors that begin in the core are then final, and the next window starts where the core
ends, with their events taken out.
"""

from collections import OrderedDict
from functools import cached_property
from itertools import islice
from math import isqrt
from threading import Lock

import numpy as np
import stim
from scipy.sparse.csgraph import connected_components, shortest_path

from hypersynth.core._batch import Array, Batch, from_pairs, offsets, product, row_of_entries
from hypersynth.qec.decoder._libra import Libra
from hypersynth.qec.decoder._presets import Options, Preset
from hypersynth.qec.decoder._whole_shots import chunk_size, unseen_risk
from hypersynth.qec.lanes._layout import WindowLayers
from hypersynth.qec.members._verdict import Verdict, both_risks
from hypersynth.qec.model._dem import MOST_DETECTORS_HELD, MOST_ERRORS_HELD, require_holdable
from hypersynth.qec.model._halves import find_halves
from hypersynth.qec.model._mechanisms import Mechanisms
from hypersynth.qec.model._model import Model, Numbering
from hypersynth.qec.model._timeline import Layer, Timeline
from hypersynth.qec.shots._shots import pack, unpack

# Measured at the peak of building a surface code's decoder. The libraries take another 250 MB.
_BYTES_PER_ERROR = 500
_BYTES_PER_DETECTOR = 500
_MOST_BYTES_WHOLE = 250 << 20
# Ordered statistics keep a square tableau, and take a shot as one region. At this size a d=5 colour code
# takes about three times as long whole as in windows.
_MOST_DETECTORS_ELIMINATED = 2048
_SHORTEST = 24  # layers; no model with fewer is worth cutting
_ALWAYS_LONG = 1000  # layers
_WINDOWS_KEPT = 1_500_000  # hyperedges that a model which varies in time keeps built: about 1 GB


class Window:
    """Its hyperedges are those of its layers in order, less any that reach beyond the last."""

    def __init__(self, layers: list[Layer], core: int, preset: Preset, options: Options) -> None:
        starts = offsets([layer.size for layer in layers])
        self.size, self.core_size = int(starts[-1]), int(starts[core])
        parts = [layer.errors for layer in layers[:-1]] + [layers[-1].errors[np.arange(layers[-1].inner)]]
        self.edges, self.core_edges = sum(map(len, parts)), sum(map(len, parts[:core]))
        shifted = [part.shifted(int(at), self.size) for part, at in zip(parts, starts, strict=False)]
        window_layers = WindowLayers(np.repeat(np.arange(len(layers)), np.diff(starts)), core)
        self.libra = Libra(Model(Mechanisms.join(shifted)), preset, options, window_layers)
        self.expected = np.zeros(self.size, bool)
        for layer, at in zip(layers, starts, strict=False):
            self.expected[at : at + layer.reach] ^= layer.model.expected_detectors[: self.size - at]
        self.expected_flips = np.bitwise_xor.reduce(
            [layer.model.expected_observables for layer in layers[:core]]
        )


class Windowed:
    takes_priors = True

    def __init__(
        self, dem: stim.DetectorErrorModel, timeline: Timeline, scale: int, preset: Preset, options: Options
    ) -> None:
        self.timeline, self._dem, self._preset, self._options = timeline, dem, preset, options
        self.core, self.length = _shape(scale)
        self.unseen = timeline.unseen()
        self._windows: OrderedDict[tuple[object, ...], Window] = OrderedDict()
        self._lock = Lock()
        first = ShotsInWindows(self, 0).window
        self.description = f"{first.libra.description}, in windows of {self.length} layers"
        self.chunk = chunk_size(4 * first.size + timeline.num_detectors // 32)

    def window(self, layers: list[Layer], is_last: bool) -> Window:
        key = (is_last, *layers)
        with self._lock:
            if key not in self._windows:
                window = Window(layers, len(layers) if is_last else self.core, self._preset, self._options)
                self._windows[key] = window
                while len(self._windows) > max(4, _WINDOWS_KEPT // max(window.edges, 1)):
                    self._windows.popitem(last=False)
            self._windows.move_to_end(key)
            return self._windows[key]

    def verdict(
        self, packed: Array, priors: Batch | None = None, soft: bool = False, solve: bool = False
    ) -> Verdict:
        """`priors` has odds for the hyperedges of `numbering`, and so are the solutions."""
        run, order = ShotsInWindows(self, len(packed)), self.timeline.order
        risk = np.repeat(unseen_risk(self.unseen), len(packed), axis=0) if soft else None
        shot, hyperedge, before = [], [], 0
        by_column = None if priors is None else priors.tocsc()
        while not run.done:
            window, start, stop = run.window, run.taken, run.stop
            if order is None:
                events = unpack(packed[:, start // 8 : stop // 8 + 1], start % 8 + stop - start)[
                    :, start % 8 :
                ]
            else:
                events = (
                    packed[:, order[start:stop] // 8] >> (order[start:stop] % 8).astype(np.uint8) & 1
                ) > 0
            own = None if by_column is None else by_column[:, before : before + window.edges].tocsr()
            _, more, solutions = run.advance(events, own, soft, solve)
            if risk is not None and more is not None:
                risk = both_risks(risk, more)
            if solutions is not None:
                real = product(solutions, window.libra.model.made_of)
                shot.append(row_of_entries(real))
                hyperedge.append(before + real.indices.astype(np.int64))
            before += window.core_edges
        shape = len(packed), len(self.numbering.source) if solve else 0
        found = from_pairs(np.concatenate(shot), np.concatenate(hyperedge), shape) if solve else None
        return Verdict(run.flips, risk, found)

    @cached_property
    def numbering(self) -> Numbering:
        """The hyperedges of every layer in turn, then those that fire nothing."""
        errors, models, start = Mechanisms.of(self._dem), [], 0
        for layer in self.timeline.layers():
            models.append(Layer(self.timeline.between(start, start + layer.size), layer.size).model)
            start += layer.size
        return Numbering.of([*models, Model(errors[errors.extent()[0] < 0].shifted(0, 0))])


class ShotsInWindows:
    """Shots on their way through the windows. `advance` takes their detectors from `taken` to `stop`."""

    def __init__(self, windowed: Windowed, shots: int) -> None:
        self._windowed, self._coming = windowed, windowed.timeline.layers()
        self._layers = list(islice(self._coming, windowed.length))
        self.start, self.taken, self.done = 0, 0, False
        self.stop = sum(layer.size for layer in self._layers)
        self.window = windowed.window(self._layers, self.stop == windowed.timeline.num_detectors)
        self.flips = np.tile(windowed.unseen.expected_observables, (shots, 1)).view(np.uint8)
        self.carried = np.zeros((shots, 0), bool)  # the unexplained events from `start` to `taken`

    def advance(
        self, events: Array, priors: Batch | None = None, soft: bool = False, solve: bool = False
    ) -> Verdict:
        """Decides the window's core."""
        window, windowed = self.window, self._windowed
        events = np.concatenate([self.carried, events ^ window.expected[self.taken - self.start :]], axis=1)
        answers = window.libra.decode(pack(events), priors, soft, solve)
        self.flips ^= answers.flips ^ window.expected_flips
        self.done = answers.carried is None
        if answers.carried is not None:
            self.carried = unpack(answers.carried, window.size)[:, window.core_size :]
            coming = list(islice(self._coming, windowed.core))
            self._layers = self._layers[windowed.core :] + coming
            self.start, self.taken = self.start + window.core_size, self.stop
            self.stop += sum([layer.size for layer in coming])
            self.window = windowed.window(self._layers, self.stop == windowed.timeline.num_detectors)
        return Verdict(answers.flips, answers.risk, answers.solutions)


def _shape(scale: int) -> tuple[int, int]:
    """The layers in a core, and in a whole window, for a code of about this distance."""
    core = 2 * (scale + 2)  # even, so that circuits which alternate two rounds repeat their windows
    return core, core + scale // 2 + 4


def _is_too_large(dem: stim.DetectorErrorModel) -> bool:
    """Whether whole shots would cost too much. Errors in the middle tell whether it is graph-like."""
    if _BYTES_PER_ERROR * dem.num_errors + _BYTES_PER_DETECTOR * dem.num_detectors > _MOST_BYTES_WHOLE:
        return True
    if dem.num_detectors <= _MOST_DETECTORS_ELIMINATED:
        return False
    middle = dem.num_detectors // 2
    sample = Timeline.of(dem).between(middle, middle + _MOST_DETECTORS_ELIMINATED // 2)
    return find_halves(Model(sample)).edges is None


def plan_windows(dem: stim.DetectorErrorModel, options: Options, is_stream: bool = False) -> Windowed | None:
    """None for a model that is better decoded whole."""
    if options.preset is None or options.members or not options.windows:
        require_holdable(
            dem, ": longer ones need windows, which exclude preset 'paper' and members of your own"
        )
        return None
    if not (is_stream or _is_too_large(dem)):
        return None
    holdable = dem.num_errors <= MOST_ERRORS_HELD and dem.num_detectors <= MOST_DETECTORS_HELD
    if holdable and dem.num_detectors < 8 * _SHORTEST:
        return None
    if dem.num_detectors > MOST_DETECTORS_HELD + 8 * dem.num_errors:
        require_holdable(dem, ", and few errors on them")
    timeline = Timeline.of(dem)
    if (
        holdable and timeline.first_cut() > dem.num_detectors // 4
    ):  # its detectors may not be in order of time
        timeline = Timeline.reordered(dem)
    sample = sorted(islice(timeline.layers(), 7), key=lambda layer: layer.size)
    typical = sample[len(sample) // 2]
    layers, scale = dem.num_detectors // typical.size, _scale(typical)
    if layers < 1.5 * _shape(scale)[1]:
        require_holdable(dem, ", and is not long enough in time for windows")
        return None
    if holdable and layers < _ALWAYS_LONG:
        # Observables that are flipped only in one place suggest that logical errors run along the model,
        # as in a stability experiment. No window would hold one.
        places = np.linspace(0, dem.num_detectors - 2 * typical.size, 8).astype(int).tolist()
        if sum(timeline.between(at, at + 2 * typical.size).observables.nnz > 0 for at in places) < 6:
            return None
    return Windowed(dem, timeline, scale, options.preset, options)


def _scale(layer: Layer) -> int:
    """About the code's distance: the width of a layer's largest patch, in steps or as if it were square."""
    touched = layer.errors.detectors
    links = (touched.T @ touched).astype(float)
    patch = connected_components(links, directed=False)[1]
    sizes = np.bincount(patch[: layer.size])
    end = int(np.argmax(patch == sizes.argmax()))
    for _ in range(2):
        steps = np.nan_to_num(shortest_path(links, unweighted=True, indices=end), posinf=0)
        end = int(steps.argmax())
    return min(max(isqrt(int(sizes.max()) + 1), int(steps.max()) - 1), 64)
