"""From how often each error was drawn to its probability.

Most errors are too rare to be counted by themselves, so each borrows from those like it. Its first guess is
scaled at one *level* after another: by a factor for the whole model, for the errors of its size and odds, for
the checks and the pairs of checks that it fires, for its components in the model's halves, for its copies in
other rounds, and for itself. A factor is a count over its expectation, shrunk towards 1 by as much as the
level's counts look like chance (empirical Bayes). So a first guess that the shots do not contradict stays.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array, Batch, from_pairs, row_of_entries, scramble
from hypersynth.qec.learning._copies import DetectorPlaces, label_copies

_KINDS_PER_NAT = 2  # errors of one size are of a kind if their log probabilities round to the same such step
_PAIR_REACH = 4  # a detector is paired with so many after it in an error, so that large errors stay cheap
_LEAST_VARIANCE = 1e-9
_MOST_VARIANCE = 2.0  # of a level's factors. At more, an error that was not drawn would be all but ruled out.
_REWEIGHTINGS = 4
# Of a variance, are put down to chance. With one, 100 shots harm a true first guess by up to 2%.
_STANDARD_ERRORS = 2.0
_LEAST_FACTOR = 1e-3
_LEAST_PROBABILITY = 1e-100  # so that the odds of a few errors together are a normal float


class Probabilities(NamedTuple):
    """By error."""

    drawn: Array  # from the posterior
    mean: Array  # of the posterior, given what was drawn for the levels above the last


class Posterior:
    """`detectors` is errors x detectors, with no empty row. No first guess is over 0.5.

    `half` numbers each detector's half of the model.
    """

    def __init__(self, detectors: Batch, first_guess: Array, places: DetectorPlaces, half: Array) -> None:
        count = len(first_guess)
        each = np.arange(count)
        magnitude = np.rint(-_KINDS_PER_NAT * np.log(first_guess))
        self._first_guess = np.maximum(first_guess, _LEAST_PROBABILITY)
        self._levels = [
            _level(count, each, np.zeros(count)),
            _level(count, each, np.diff(detectors.indptr), magnitude),
            _level(count, row_of_entries(detectors), places.site[detectors.indices]),
            _level_of_pairs(detectors, places),
            _level_of_components(detectors, places, half),
            _level(count, each, label_copies(detectors, places)),
            _level(count, each, each),
        ]

    def estimate(self, counts: Array, shots: int, rng: np.random.Generator) -> Probabilities:
        """If each error happened in `counts` of so many shots.

        With the mean in place of a draw, the counts that follow would scatter less than the truth does, and
        the levels would shrink too far: a tenth more divergence from the true model of a colour code.
        """
        drawn = self._first_guess
        mean = drawn
        for level in self._levels:
            observed = level.errors @ counts
            expected = level.errors @ drawn * shots
            strength = 1 / _variance_of_factors(observed, expected)
            mean = drawn * level.factor_of_errors((observed + strength) / (expected + strength))
            drawn = drawn * level.factor_of_errors(rng.gamma(observed + strength) / (expected + strength))
        return Probabilities(drawn.clip(_LEAST_PROBABILITY, 0.5), mean.clip(_LEAST_PROBABILITY, 0.5))


class _Level(NamedTuple):
    """Groups of errors. An error may be in several, or in none."""

    errors: sparse.csr_array  # groups x errors: how often an error is in a group
    shares: sparse.csr_array  # errors x groups: the same, scaled so that a row sums to 1

    def factor_of_errors(self, factors: Array) -> Array:
        """The geometric mean of each error's groups' factors."""
        return np.asarray(np.exp(self.shares @ np.log(np.maximum(factors, _LEAST_FACTOR))))


def _level(num_errors: int, error: Array, *keys: Array) -> _Level:
    """Puts each `error[i]` into the group that the keys' i-th entries name."""
    name = np.zeros(len(error), np.uint64)
    for key in keys:
        name = scramble(name + key.astype(np.int64).view(np.uint64))
    distinct, group = np.unique(name, return_inverse=True)
    memberships = np.bincount(error, minlength=num_errors)
    return _Level(
        errors=sparse.csr_array((np.ones(len(error)), (group, error)), shape=(len(distinct), num_errors)),
        shares=sparse.csr_array((1 / memberships[error], (error, group)), shape=(num_errors, len(distinct))),
    )


def _level_of_pairs(detectors: Batch, places: DetectorPlaces) -> _Level:
    """A group for each two checks and the time between them. The errors of one gate share many."""
    error = row_of_entries(detectors)
    steps = range(1, _PAIR_REACH + 1)
    by_step = [np.flatnonzero(error[:-step] == error[step:]) for step in steps]
    earlier = np.concatenate(by_step)
    later = np.concatenate([entries + step for step, entries in zip(steps, by_step, strict=True)])
    first = detectors.indices[earlier]
    second = detectors.indices[later]
    delay = places.time[second] - places.time[first]
    return _level(detectors.shape[0], error[earlier], places.site[first], places.site[second], delay)


def _level_of_components(detectors: Batch, places: DetectorPlaces, half: Array) -> _Level:
    """A group for the errors that look alike within one half, in any round. A decoder needs their sum."""
    error = row_of_entries(detectors)
    name = error * len(half) + half[detectors.indices]
    _, first_entry, component = np.unique(name, return_index=True, return_inverse=True)
    components = from_pairs(component, detectors.indices, (len(first_entry), len(half)))
    return _level(detectors.shape[0], error[first_entry], label_copies(components, places))


def _variance_of_factors(observed: Array, expected: Array) -> float:
    """By how much counts scatter beyond Poisson's law, if each expectation has a random factor of mean 1.

    It is an estimate by moments, in which each count weighs by its precision.
    """
    variance = 1.0
    for _ in range(_REWEIGHTINGS):
        weight = 1 / (1 + variance * expected) ** 2
        excess = np.sum(weight * ((observed - expected) ** 2 - observed))
        by_chance = _STANDARD_ERRORS * np.sqrt(2 * np.sum((weight * expected) ** 2))
        scale = max(np.sum(weight * expected**2), _LEAST_PROBABILITY)
        variance = min(max((excess - by_chance) / scale, _LEAST_VARIANCE), _MOST_VARIANCE)
    return variance
