"""Long experiments, decoded in overlapping windows of time.

A window is a few layers of the past, a core, and a buffer. Matching, with the window's far end open,
extends the solution so far. The ensemble then works around each doubt that begins in the core. What lies
before the next window is final; the rest of the core is carried into it and may still be revised.
"""

from collections import OrderedDict
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from math import isqrt

import numpy as np
import stim
from scipy.sparse.csgraph import connected_components, shortest_path

from hypersynth.core._batch import Array, Batch, from_ragged, offsets, row_of_entries
from hypersynth.qec.decoder._libra import Libra
from hypersynth.qec.decoder._whole_shots import chunk_size, unseen_doubts
from hypersynth.qec.members._matching_ensemble import MatchingEnsemble
from hypersynth.qec.members._presets import Options, Preset
from hypersynth.qec.members._verdict import Doubts, Verdict
from hypersynth.qec.model._dem import MOST_DETECTORS_HELD, MOST_ERRORS_HELD, require_holdable
from hypersynth.qec.model._mechanisms import Mechanisms
from hypersynth.qec.model._model import Model
from hypersynth.qec.model._timeline import Layer, Timeline
from hypersynth.qec.screen._spans import MARGIN, Scope
from hypersynth.qec.shots._shots import unpack

_PAST = MARGIN + 1
_SHORTEST = 24  # layers; no model with fewer is worth cutting
_ALWAYS_LONG = 1000  # layers
# What a model that varies in time keeps built, in hyperedges: about 1 GB of each.
_WINDOWS_KEPT = 600_000
_ENSEMBLES_KEPT = 600_000
_SIMILAR = 0.5  # root mean square difference of weights; the members' own noise is 0.7 to 1.4


class Window:
    """Its hyperedges are those of its layers in order, less any that reach beyond the last."""

    def __init__(self, layers: list[Layer], is_last: bool, preset: Preset, options: Options) -> None:
        self.starts = offsets([layer.size for layer in layers])
        self.size = size = int(self.starts[-1])
        parts = [layer.errors for layer in layers[:-1]] + [layers[-1].errors[np.arange(layers[-1].inner)]]
        self.edge_starts = offsets(list(map(len, parts)))
        self.model = Model(
            Mechanisms.join([p.shifted(int(at), size) for p, at in zip(parts, self.starts, strict=False)])
        )
        self.engine = Libra(self.model, preset, options, None if is_last else int(self.starts[-2]))
        self.layer = np.r_[np.repeat(np.arange(len(layers)), np.diff(self.starts)), 0]
        self.expected = np.zeros(size, bool)
        for layer, at in zip(layers, self.starts, strict=False):
            self.expected[at : at + layer.reach] ^= layer.model.expected_detectors[: size - at]


class Windowed:
    def __init__(
        self, dem: stim.DetectorErrorModel, timeline: Timeline, scale: int, preset: Preset, options: Options
    ) -> None:
        self.timeline, self._dem, self._preset, self._options = timeline, dem, preset, options
        self.core, self.length = _shape(scale)
        self.unseen = timeline.unseen()
        self._windows: OrderedDict[tuple[object, ...], tuple[Window, MatchingEnsemble | None]] = OrderedDict()
        self._ensembles: dict[tuple[object, ...], list[tuple[Array, MatchingEnsemble]]] = {}
        self._built: OrderedDict[MatchingEnsemble, int] = OrderedDict()
        first = ShotsInWindows(self, 0).window()
        self.description = f"{first.engine.description}, in windows of {self.length} layers"
        self.chunk = chunk_size(first.size + timeline.num_detectors // 32)

    def window(self, layers: list[Layer], is_last: bool) -> Window:
        key = (is_last, *layers)
        if key not in self._windows:
            window = Window(layers, is_last, self._preset, self._options)
            self._windows[key] = window, self._share_matchers(window, [layer.structure for layer in layers])
            while len(self._windows) > max(4, _WINDOWS_KEPT // max(window.model.graph.num_edges, 1)):
                self._windows.popitem(last=False)
        self._windows.move_to_end(key)
        window, matchers = self._windows[key]
        if matchers:
            self._built[matchers] = window.model.graph.num_edges
            self._built.move_to_end(matchers)
            while len(self._built) > 4 and sum(self._built.values()) > _ENSEMBLES_KEPT:
                self._built.popitem(last=False)[0].release()
        return window

    def _share_matchers(self, window: Window, structure: list[bytes]) -> MatchingEnsemble | None:
        """Matchers only propose, so those of a window with the same hyperedges and like weights serve."""
        matchers, weights = window.engine.matchers, window.model.graph.weights
        if matchers:
            known = self._ensembles.setdefault((matchers.description, *structure), [])
            for theirs, shared in known:
                if np.sum((theirs - weights) ** 2) <= _SIMILAR**2 * len(weights):
                    matchers.adopt(shared)
                    return shared
            known.append((weights, matchers))
        return matchers

    def verdict(self, packed: Array) -> Verdict:
        run, doubts = ShotsInWindows(self, len(packed)), [unseen_doubts(self.unseen, len(packed))]
        for _, found in self._steps(run, packed):
            doubts.append(found)
            if len(doubts) > 64:
                doubts = [Doubts.join(doubts).merged()]
        return Verdict(run.flips, Doubts.join(doubts))

    def errors(self, packed: Array) -> Array:
        """For one shot."""
        sources, happened = self._sources
        chosen, before = [], 0
        for final, _ in self._steps(ShotsInWindows(self, 1), packed):
            chosen.append(sources[before + final.indices.astype(np.int64)])
            before += final.shape[1]
        return np.setxor1d(happened, np.concatenate(chosen))

    @cached_property
    def _sources(self) -> tuple[Array, Array]:
        """The error behind each hyperedge of every layer, and the errors taken as having happened."""
        errors = Mechanisms.of(self._dem)
        sources, start = [], 0
        for layer in self.timeline.layers():
            sources.append(Layer(self.timeline.between(start, start + layer.size), layer.size).model.source)
            start += layer.size
        return np.concatenate(sources), errors.source[errors.probability > 0.5]

    def _steps(self, run: "ShotsInWindows", packed: Array) -> Iterator[tuple[Batch, Doubts]]:
        order = self.timeline.order
        while not run.done:
            wanted = np.arange(run.start, run.stop) if order is None else order[run.start : run.stop]
            if order is None:
                events = unpack(packed[:, run.start // 8 :], run.start % 8 + len(wanted))[:, run.start % 8 :]
            else:
                events = (packed[:, wanted // 8] >> (wanted % 8).astype(np.uint8) & 1).astype(bool)
            yield run.advance(events)


class ShotsInWindows:
    """Shots on their way through the windows. `advance` takes their detectors from `start` to `stop`."""

    def __init__(self, windowed: Windowed, shots: int) -> None:
        self._windowed, self._coming = windowed, windowed.timeline.layers()
        self._layers = list(islice(self._coming, windowed.length))
        self.start, self.stop, self.done = 0, sum(layer.size for layer in self._layers), False
        self.flips = np.tile(windowed.unseen.expected_observables, (shots, 1))
        self._carried = np.zeros(shots + 1, np.int64), np.zeros(0, np.int64)  # a ragged solution so far
        self._spill = np.zeros((shots, 0), bool)  # what final hyperedges fire in the first layer
        self._settled = np.full(shots, -1)

    def window(self) -> Window:
        return self._windowed.window(self._layers, self.stop == self._windowed.timeline.num_detectors)

    def advance(self, events: Array) -> tuple[Batch, Doubts]:
        """Returns the hyperedges that became final, out of those of the layers left behind."""
        window, count = self.window(), len(self._layers)
        model, is_last = window.model, self.stop == self._windowed.timeline.num_detectors
        leaving = count if is_last else self._windowed.core
        carried = from_ragged(*self._carried, model.graph.num_edges)
        residual = events ^ window.expected ^ model.syndromes(carried)
        residual[:, : self._spill.shape[1]] ^= self._spill
        scope = Scope(window.layer, _PAST if self.start else 0, leaving + _PAST, self._settled.copy())
        solutions, doubts = window.engine.refine(carried != window.engine.base(residual), scope)

        cut = int(window.edge_starts[leaving])
        final = _keep(solutions, solutions.indices < cut)
        self.flips ^= model.observables(final)
        for layer in self._layers[:leaving]:
            self.flips ^= layer.model.expected_observables
        self.done = is_last
        if not is_last:
            # The buffer is matched again by the next window, except where the ensemble has decided it.
            limit = window.edge_starts[np.clip(scope.settled + 1, scope.stop, count - 2)]
            kept = _keep(
                solutions, (solutions.indices >= cut) & (solutions.indices < limit[row_of_entries(solutions)])
            )
            self._carried = kept.indptr, kept.indices - cut
            self._spill = model.syndromes(final)[:, window.starts[leaving] : window.starts[leaving + 1]]
            behind = self._layers[leaving - 1]
            self._spill[:, : behind.reach - behind.size] ^= behind.model.expected_detectors[behind.size :]
            self._settled = np.maximum(scope.settled - leaving, -1)
            self.start += int(window.starts[leaving])
            self._layers = self._layers[leaving:] + list(islice(self._coming, leaving))
            self.stop = self.start + sum(layer.size for layer in self._layers)
        return from_ragged(final.indptr, final.indices, cut), doubts


def _keep(batch: Batch, entries: Array) -> Batch:
    return from_ragged(offsets(entries)[batch.indptr], batch.indices[entries], batch.shape[1])


def _shape(scale: int) -> tuple[int, int]:
    """The layers in a core, and in a whole window, for a code of about this distance."""
    core = 2 * (scale // 2 + 3)  # even, so that circuits which alternate two rounds repeat their windows
    return core, _PAST + core + scale // 2 + 6


def plan_windows(dem: stim.DetectorErrorModel, options: Options) -> Windowed | None:
    """None for a model that is better decoded whole."""
    if options.preset is None or options.members or not options.windows:
        require_holdable(
            dem, ": longer ones need windows, which exclude preset 'paper' and members of your own"
        )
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
