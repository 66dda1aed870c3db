"""Whether a model is decoded in windows, and how much their buffers must weigh."""

from itertools import islice
from math import inf

import numpy as np
import stim

from hypersynth.core._batch import Array
from hypersynth.qec.decoder._libra import Libra
from hypersynth.qec.decoder._presets import Options, Preset
from hypersynth.qec.decoder._windows import MOST_BUFFER_DETECTORS, MOST_BUFFER_ERRORS, Windowed
from hypersynth.qec.lanes._graph import BLOCKED
from hypersynth.qec.model._dem import MOST_DETECTORS_HELD, MOST_ERRORS_HELD, require_holdable
from hypersynth.qec.model._halves import find_halves
from hypersynth.qec.model._model import Model
from hypersynth.qec.model._timeline import Timeline

# Measured at the peak of building a surface code's decoder. The libraries take another 250 MB.
_BYTES_PER_ERROR = 500
_BYTES_PER_DETECTOR = 500
_MOST_BYTES_WHOLE = 250 << 20
# Ordered statistics keep a square tableau, and take a shot as one region. At this size a d=5 colour code
# takes about three times as long whole as in windows.
_MOST_DETECTORS_ELIMINATED = 2048
_FEWEST_DETECTORS = 192  # no smaller model is worth cutting
_MOST_SHARE = 2 / 3  # of a model's detectors in its first window; with more, windows save nothing
_LEAST_BUFFER_WEIGHT = 15.0  # about a d=3 memory's, for weaker codes and for models without observables


def plan_windows(dem: stim.DetectorErrorModel, options: Options, is_stream: bool = False) -> Windowed | None:
    """None for a model that is decoded whole. A batch is, unless that costs too much."""
    if options.preset is None or options.members or not options.windows:
        require_holdable(
            dem, ": longer ones need windows, which exclude preset 'paper' and members of your own"
        )
        return None
    is_holdable = dem.num_errors <= MOST_ERRORS_HELD and dem.num_detectors <= MOST_DETECTORS_HELD
    if is_holdable and dem.num_detectors < _FEWEST_DETECTORS:
        return None
    if not (is_stream or _is_too_large(dem)):
        return None
    if dem.num_detectors > MOST_DETECTORS_HELD + 8 * dem.num_errors:
        require_holdable(dem, ", and few errors on them")

    timeline = Timeline.of(dem)
    if is_holdable and timeline.first_cut() > dem.num_detectors // 4:
        # Its detectors may not be in order of time, and then a stream has to wait for all of them.
        if is_stream and not _is_too_large(dem):
            return None
        timeline = Timeline.reordered(dem)
    weight = max(logical_weight(timeline, options.preset), _LEAST_BUFFER_WEIGHT)
    windowed = Windowed(dem, timeline, weight, options.preset, options)
    if windowed.first_size > _MOST_SHARE * dem.num_detectors:
        require_holdable(dem, ", and is not long enough in time for windows")
        return None
    return windowed


def _is_too_large(dem: stim.DetectorErrorModel) -> bool:
    """Whether whole shots would cost too much. Errors in the middle tell whether it is graph-like."""
    if _BYTES_PER_ERROR * dem.num_errors + _BYTES_PER_DETECTOR * dem.num_detectors > _MOST_BYTES_WHOLE:
        return True
    if dem.num_detectors <= _MOST_DETECTORS_ELIMINATED:
        return False
    middle = dem.num_detectors // 2
    sample = Timeline.of(dem).within(middle, middle + _MOST_DETECTORS_ELIMINATED // 2)
    return len(sample) > 0 and find_halves(Model(sample)).edges is None


def logical_weight(timeline: Timeline, preset: Preset) -> float:
    """The weight of the lightest logical error, for the observable where that is heaviest.

    Each is looked for around the first error that flips the observable, ever further. One that runs along the
    model, as in a stability experiment, is found only when all of it is in view. The weight is infinite if
    one does not fit in the largest buffer.
    """
    places = timeline.first_flips()
    weights = np.where(places < timeline.num_detectors, inf, 0.0)
    layer_size = int(np.median([layer.size for layer in islice(timeline.layers(), 7)]))
    for observable in np.argsort(places, kind="stable"):
        radius = 3 * layer_size
        while weights[observable] == inf:
            start = max(int(places[observable]) - radius, 0)
            stop = min(int(places[observable]) + radius, timeline.num_detectors)
            sample = timeline.within(start, stop)
            if len(sample):
                weights = np.minimum(weights, _lightest_logical_errors(Model(sample), preset))
            is_all = stop - start == timeline.num_detectors
            is_largest = 2 * (stop - start) > MOST_BUFFER_DETECTORS or 2 * len(sample) > MOST_BUFFER_ERRORS
            if weights[observable] == inf and (is_all or is_largest):
                return inf
            radius *= 2
    return float(weights.max(initial=0))


def _lightest_logical_errors(model: Model, preset: Preset) -> Array:
    """For each observable, the weight of a light logical error that flips it, or infinity."""
    pipeline = Libra(model, preset.without_trial(), Options()).pipeline
    flipped = pipeline.logicals.observables
    found = np.where(pipeline.lightest < BLOCKED, pipeline.lightest, inf)
    weights = np.full(model.num_observables, inf)
    np.minimum.at(weights, flipped.items, np.repeat(found, np.diff(flipped.starts)))
    return weights
