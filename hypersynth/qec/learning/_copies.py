"""Finds an error's copies in other rounds: the errors that differ from it only by a shift in time."""

from typing import NamedTuple

import numpy as np
import stim

from hypersynth.core._batch import Array, Batch, row_of_entries, scramble, xor_rows

_USUAL_TIME_AXIS = 2
_IN_ORDER = 0.7  # the correlation with the detectors' numbers from which a coordinate is taken for time
_PERIODS_TRIED = 24
_LEAST_COPIED = 0.4  # the share of the errors that a period must map onto others


class DetectorPlaces(NamedTuple):
    """By detector. Those that watch one check in different rounds have one *site*."""

    site: Array  # numbered from 0
    time: Array  # integers
    position: Array | None  # [sites, axes]: the coordinates in space, if the sites come from them


def place_detectors(dem: stim.DetectorErrorModel, detectors: Batch) -> DetectorPlaces:
    """By the coordinates or by the detectors' numbers, whichever finds more copies of the errors.

    `detectors` is errors x detectors, with no empty row.
    """
    by_number = _places_by_number(detectors)
    by_coordinates = _places_by_coordinates(dem)
    if by_coordinates is None:
        return by_number
    return min(by_coordinates, by_number, key=lambda places: label_copies(detectors, places).max(initial=0))


def label_copies(detectors: Batch, places: DetectorPlaces) -> Array:
    """For each error, a number from 0 that it shares with its copies."""
    time = places.time[detectors.indices]
    starts = detectors.indptr[:-1]
    delay = time - np.minimum.reduceat(time, starts)[row_of_entries(detectors)]
    words = scramble(scramble(places.site[detectors.indices].astype(np.uint64)) + delay.astype(np.uint64))
    return np.unique(np.add.reduceat(words, starts), return_inverse=True)[1]


def coordinates_of(dem: stim.DetectorErrorModel) -> Array:
    """[detectors, axes], for the axes that all detectors with coordinates have. The others get NaN."""
    given = list(dem.get_detector_coordinates().values())
    axes = min((len(place) for place in given if place), default=0)
    return np.array([place[:axes] or [np.nan] * axes for place in given]).reshape(len(given), axes)


def _places_by_coordinates(dem: stim.DetectorErrorModel) -> DetectorPlaces | None:
    coordinates = coordinates_of(dem)
    if not coordinates.size or np.isnan(coordinates).any():
        return None
    axis = time_axis(coordinates)
    position, site = np.unique(np.delete(coordinates, axis, axis=1), axis=0, return_inverse=True)
    time = np.unique(coordinates[:, axis], return_inverse=True)[1]
    site = site.ravel()
    if len(np.unique(site * len(time) + time)) < len(time):  # they do not tell all detectors apart
        return None
    return DetectorPlaces(site, time, position)


def time_axis(coordinates: Array) -> int:
    """The axis that rises with the detectors' numbers. If none does, the third, or the last of fewer."""
    centred = coordinates - coordinates.mean(axis=0)
    numbers = np.arange(len(coordinates)) - (len(coordinates) - 1) / 2
    scale = np.linalg.norm(centred, axis=0) * np.linalg.norm(numbers)
    correlation = numbers @ centred / np.maximum(scale, np.finfo(float).tiny)
    if correlation.max() >= _IN_ORDER:
        return int(np.argmax(correlation))
    return min(_USUAL_TIME_AXIS, coordinates.shape[1] - 1)


def _places_by_number(detectors: Batch) -> DetectorPlaces:
    time, site = np.divmod(np.arange(detectors.shape[1]), _period(detectors))
    return DetectorPlaces(site, time, None)


def _period(detectors: Batch) -> int:
    """The detectors in a round: the shift of their numbers that maps the most errors onto others.

    A faulty measurement fires one check in two rounds, so the shifts tried are the commonest spans of errors.
    Neighbours within a round map onto each other too, so a shift counts only from half the longer spans on.
    """
    count = detectors.shape[1]
    first = detectors.indices[detectors.indptr[:-1]]
    last = detectors.indices[detectors.indptr[1:] - 1]
    spans = last - first
    frequency = np.bincount(spans)
    frequency[: max(int(np.quantile(spans, 0.9)) // 2, 1)] = 0
    words = scramble(np.arange(2 * count, dtype=np.uint64))
    names = xor_rows(detectors, words)

    best_period = count
    most_copied = _LEAST_COPIED
    for period in np.argsort(-frequency, kind="stable")[: min(_PERIODS_TRIED, np.count_nonzero(frequency))]:
        shifted = xor_rows(detectors, words[period:])
        copied = float(np.mean(np.isin(shifted, names) | np.isin(names, shifted)))
        if copied > most_copied:
            best_period = int(period)
            most_copied = copied
    return best_period
