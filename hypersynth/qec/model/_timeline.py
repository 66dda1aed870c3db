"""A model as a sequence of layers in time, read from its `repeat` blocks without flattening them.

Layers are runs of detectors, cut so that every error lies in one layer or two neighbouring ones. For a
memory experiment they are its rounds. An error belongs to the layer of its first detector.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from hashlib import blake2b
from itertools import islice

import numpy as np
import stim
from scipy.sparse.csgraph import reverse_cuthill_mckee

from hypersynth.core._batch import Array, from_ragged, row_of_entries
from hypersynth.qec.model._dem import MOST_DETECTORS_HELD, MOST_ERRORS_HELD
from hypersynth.qec.model._mechanisms import Mechanisms
from hypersynth.qec.model._model import Model

_THINNEST = 8  # detectors in a layer


class _Block:
    """The body of a `repeat`, or the whole model."""

    def __init__(self, errors: Mechanisms, repeats: list["_Repeat"], shift: int, length: int) -> None:
        first = errors.extent()[0]
        order = np.argsort(first, kind="stable")[np.count_nonzero(first < 0) :]
        self.errors, self.first, self.unseen = errors[order], first[order], errors[first < 0]
        self.repeats, self.shift, self.length = repeats, shift, length
        # The range of its errors' first detectors.
        self.low: int = min([*self.first[:1].tolist(), *(r.offset + r.body.low for r in repeats)], default=0)
        ends = (r.offset + (r.count - 1) * r.body.shift + r.body.high for r in repeats)
        self.high: int = max([*self.first[-1:].tolist(), *ends], default=-1)

    def slices(self, low: int, high: int, offset: int, source: int) -> Iterator["_Slice"]:
        """The errors whose first detector is in [low, high), when the block starts at `offset`."""
        start, stop = self.first.searchsorted((low - offset, high - offset)).tolist()
        if start < stop:
            yield _Slice(self, start, stop, offset - low, source)
        for repeat in self.repeats:
            body, origin = repeat.body, offset + repeat.offset
            if body.shift:
                turns = range(
                    max(0, -((origin + body.high - low) // body.shift)),
                    min(repeat.count, -((origin + body.low - high) // body.shift)),
                )
            else:
                turns = range(repeat.count if origin + body.low < high and origin + body.high >= low else 0)
            if len(turns) * max(body.length, 100) > MOST_ERRORS_HELD and not body.repeats:
                raise ValueError(
                    f"a block repeats {len(turns)} times on the detectors from D{low} to D{high - 1}, "
                    f"over the limit of {MOST_ERRORS_HELD} errors to hold at once"
                )
            for turn in turns:
                first = source + repeat.source + turn * body.length
                yield from body.slices(low, high, origin + turn * body.shift, first)

    def steady(self, start: int) -> tuple[int, int]:
        """The period with which errors recur from this detector on, and where that ends; or 0 and 0."""
        period, stops = 0, self.first[self.first.searchsorted(start) :][:1].tolist()
        for repeat in self.repeats:
            body, at = repeat.body, start - repeat.offset
            if at < body.low:
                stops.append(repeat.offset + body.low)
            elif at <= (repeat.count - 1) * body.shift + body.high:
                if period or not body.high <= at < repeat.count * body.shift + body.low:
                    return 0, 0
                period = body.shift
                stops.append(repeat.offset + repeat.count * body.shift + body.low)
        return (period, min(stops)) if period else (0, 0)

    def first_flips(self, never: int) -> Array:
        """For each observable, the first detector of the first error that may flip it, or else `never`."""
        observables = self.errors.observables
        error = row_of_entries(observables)
        is_uncertain = (self.errors.probability[error] > 0) & (self.errors.probability[error] < 1)
        places = np.full(observables.shape[1], never)
        np.minimum.at(places, observables.indices[is_uncertain], self.first[error[is_uncertain]])
        for repeat in self.repeats:
            places = np.minimum(places, repeat.offset + repeat.body.first_flips(never))
        return places

    def unseen_errors(self, times: int) -> Iterator[Mechanisms]:
        """Errors with no detector, each with the chance that it happens an odd number of times."""
        bias = (1 - 2 * self.unseen.probability) ** float(times)
        sign = np.where((self.unseen.probability > 0.5) & (times % 2 == 1), -1, 1)
        yield replace(self.unseen, probability=(1 - sign * np.maximum(np.abs(bias), 1e-12)) / 2)
        for repeat in self.repeats:
            yield from repeat.body.unseen_errors(times * repeat.count)


@dataclass(frozen=True)
class _Repeat:
    body: _Block
    count: int
    offset: int  # of its first turn's detectors
    source: int  # errors before it


@dataclass(frozen=True)
class _Slice:
    block: _Block
    start: int
    stop: int
    offset: int
    source: int = field(compare=False)


def _parse(lines: Iterator[str], num_detectors: int, num_observables: int) -> _Block:
    errors, shifts, sources, repeats = [], [], [], []
    shift = length = 0
    for line in map(str.strip, lines):
        if line.startswith("error"):
            errors.append(line)
            shifts.append(shift)
            sources.append(length)
            length += 1
        elif line.startswith("shift_detectors"):
            shift += int(line.rpartition(" ")[2])
        elif line.startswith("repeat"):
            body, count = _parse(lines, num_detectors, num_observables), int(line.split()[1])
            repeats += [_Repeat(body, count, shift, length)] if count and body.length else []
            shift, length = shift + count * body.shift, length + count * body.length
        elif line == "}":
            break
    parsed = Mechanisms.parse(errors, num_detectors, num_observables, np.array(shifts, np.int64))
    return _Block(replace(parsed, source=np.array(sources, np.int64)), repeats, shift, length)


class Layer:
    """A layer's errors, merged and in a fixed order, on its own detectors and the next layer's."""

    def __init__(self, errors: Mechanisms, size: int) -> None:
        first, last = errors.extent()
        self.size, self.reach = size, errors.detectors.shape[1]
        # Those that stay inside come first, so that a window's last layer is a prefix.
        self.model = model = Model(errors[np.lexsort((errors.names(), last, first, last >= size))])
        self.errors = replace(model.as_errors(), source=model.source)
        self.num_errors = len(self.errors)
        self.inner = int(np.count_nonzero(self.errors.extent()[1] < size))
        self.structure = _digest(np.array([size]), self.errors.names())
        # Stim's loops and their flattened forms round probabilities differently.
        rounded = model.probability.astype(np.float32)
        self.digest = self.structure + _digest(rounded, model.expected_detectors, model.expected_observables)


def _digest(*arrays: Array) -> bytes:
    return blake2b(b"|".join(array.tobytes() for array in arrays), digest_size=16).digest()


class Timeline:
    """`order`, unless None, lists the model's detectors in order of time. All else counts in that order."""

    def __init__(
        self, root: _Block, num_detectors: int, num_observables: int, order: Array | None = None
    ) -> None:
        self._root, self.order = root, order
        self.num_detectors, self.num_observables = num_detectors, num_observables
        self._known: dict[tuple[object, ...], Layer] = {}
        self._distinct: dict[bytes, Layer] = {}

    @staticmethod
    def of(dem: stim.DetectorErrorModel) -> "Timeline":
        """Takes the detectors' own order as time."""
        sizes = dem.num_detectors, dem.num_observables
        return Timeline(_parse(iter(str(dem.without_tags()).splitlines()), *sizes), *sizes)

    @staticmethod
    def reordered(dem: stim.DetectorErrorModel) -> "Timeline":
        """Takes time from the detectors' coordinates, or without them from the graph's long direction."""
        errors = Mechanisms.of(dem)
        coordinates = list(dem.get_detector_coordinates().values())
        if axes := min(map(len, coordinates), default=0):
            columns = np.array([place[:axes] for place in coordinates]).T
            order = np.lexsort(sorted(columns, key=lambda column: len(np.unique(column))))
        else:
            order = reverse_cuthill_mckee(
                (errors.detectors.T @ errors.detectors).tocsr(), symmetric_mode=True
            )
        moved = from_ragged(errors.detectors.indptr, np.argsort(order)[errors.detectors.indices], len(order))
        root = _Block(replace(errors, detectors=moved), [], 0, len(errors))
        return Timeline(root, dem.num_detectors, dem.num_observables, order)

    def unseen(self) -> Model:
        """The errors that fire no detector."""
        return Model(Mechanisms.join([errors.shifted(0, 0) for errors in self._root.unseen_errors(1)]))

    def between(self, start: int, stop: int) -> Mechanisms:
        """The errors whose first detector is in [start, stop), with detectors counted from `start`."""
        slices = list(self._root.slices(start, stop, 0, 0)) or [_Slice(self._root, 0, 0, 0, 0)]
        parts = [(piece.block.errors[np.arange(piece.start, piece.stop)], piece) for piece in slices]
        width = max(
            stop - start, *(1 + p.offset + int(e.detectors.indices.max(initial=-1)) for e, p in parts)
        )
        if width > MOST_DETECTORS_HELD:
            raise ValueError(
                f"an error near D{start} spans {width} detectors, over the limit of {MOST_DETECTORS_HELD}"
            )
        return Mechanisms.join([errors.shifted(piece.offset, width, piece.source) for errors, piece in parts])

    def within(self, start: int, stop: int) -> Mechanisms:
        """Those of `between` whose other detectors are in the range too."""
        errors = self.between(start, stop)
        return errors[np.flatnonzero(errors.extent()[1] < stop - start)].shifted(0, stop - start)

    def first_flips(self) -> Array:
        """For each observable, where an error first may flip it, or `num_detectors` if none does."""
        return self._root.first_flips(self.num_detectors)

    def first_cut(self) -> int:
        """Where the first layer ends: where the second is then thinnest, as it is between rounds."""
        least = self.between(0, _THINNEST).detectors.shape[1]
        first, last = self.between(0, 2 * least).extent()
        reach = np.arange(1, 2 * least + 1)
        np.maximum.at(reach, first, last + 1)
        thickness = np.maximum.accumulate(reach) - np.arange(1, 2 * least + 1)
        return min(least + int(np.argmin(thickness[least - 1 :])), self.num_detectors)

    def layers(self) -> Iterator[Layer]:
        """Equal layers are one object, so a long repeat costs no memory, and next to no time."""
        start, size = 0, self.first_cut()
        recent: list[Layer] = []
        phases: dict[tuple[int, int, int], tuple[int, int]] = {}  # where in `recent`, and at which detector
        while size:
            period, stop = self._root.steady(start)
            if period and (stop, start % period, size) in phases:
                first, begun = phases[stop, start % period, size]
                turns = max((min(stop, self.num_detectors) - start) // (start - begun) - 2, 0)
                for _ in range(turns):
                    yield from recent[first:]
                start, period = start + turns * (start - begun), 0
            key = (size, *self._root.slices(start, start + size, 0, 0))
            if key not in self._known:
                layer = Layer(self.between(start, start + size), size)
                self._known[key] = self._distinct.setdefault(layer.digest, layer)
            layer = self._known[key]
            if period:
                phases[stop, start % period, size] = len(recent), start
                recent.append(layer)
            else:
                recent, phases = [], {}
            yield layer
            start += size
            size = min(max(layer.reach - size, _THINNEST), self.num_detectors - start)


class LayerQueue:
    """The layers from detector `start` on, where one must begin. It holds only those that were looked at."""

    def __init__(self, timeline: Timeline, start: int = 0) -> None:
        self._unread = timeline.layers()
        self._read: list[Layer] = []
        self.start = 0
        self.errors_before = 0  # in the layers that are gone
        while self.start < start:
            layer = next(self._unread)
            self.start += layer.size
            self.errors_before += layer.num_errors

    def first(self, count: int) -> list[Layer]:
        """Fewer, at the model's end."""
        self._read += islice(self._unread, max(count - len(self._read), 0))
        return self._read[:count]

    def after(self, count: int) -> Iterator[Layer]:
        """All but the first `count`."""
        self.first(count)
        yield from self._read[count:]
        for layer in self._unread:
            self._read.append(layer)
            yield layer

    def drop(self, count: int) -> None:
        for layer in self.first(count):
            self.start += layer.size
            self.errors_before += layer.num_errors
        del self._read[:count]
