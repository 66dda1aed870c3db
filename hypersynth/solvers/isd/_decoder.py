"""A random walk over information sets, one exchange at a time (Canteaut and Chabaud), that searches each.

With unequal weights the walk is a Metropolis chain, which keeps the light hyperedges in the basis.
"""

import math
from typing import NamedTuple

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.runtime._clock import Clock
from hypersynth.runtime.jit._bits import count_bits, set_bits
from hypersynth.runtime.jit._kernel import kernel
from hypersynth.solvers.isd._collisions import Collisions, find_candidates, new_collisions
from hypersynth.solvers.isd._systematic import FINGERPRINT, MARK, SystematicForm, add_rows, exchange

_KEPT = 4  # solutions of one walk
_WORK_PER_SECOND = 1e9  # the kernels count their work in about nanoseconds
_WORK_PER_CALL = 5e6
# These were measured on random codes of 200 to 400 bits, where the first two matter little.
_EXCHANGE_SHARE = 0.3  # of the work of a search, that goes into moving on from its information set
_DEVIATIONS = 0.6  # by which a digest may have more bits than expected, as multiples of their square root
_COOLING = (0.2, 0.45)  # of the chain's temperature. At 0.12 it freezes, and at 1 solutions weigh 10% more.


class LightestSets(NamedTuple):
    """Distinct solutions, in the order of weight and then of fingerprint. An unused place weighs infinity."""

    weights: Array  # [kept]
    fingerprints: Array  # [kept]
    masks: Array  # bool[kept, hyperedges]


class InformationSetDecoder:
    """Each walk starts from the lightest basis, and shares nothing that it writes, so threads may walk."""

    def __init__(self, form: SystematicForm, num_edges: int) -> None:
        self._form = form
        self._num_edges = num_edges
        weights = np.r_[form.row_weights, form.column_weights]
        self._temperature = _temperature(weights[weights > 0], len(form.row_weights))

    def walk(self, seconds: float, rng: np.random.Generator, clock: Clock) -> LightestSets:
        """Does the work that usually takes `seconds`, unless the clock expires first."""
        form = self._form.copy()
        search = new_collisions(len(form.row_weights), form.num_columns)
        masks = np.zeros((_KEPT, self._num_edges), bool)
        lightest = LightestSets(np.full(_KEPT, np.inf), np.zeros(_KEPT, np.int64), masks)
        cooling = rng.uniform(*_COOLING)
        work = seconds * _WORK_PER_SECOND
        while work > 0:
            work -= _walk(form, search, lightest, self._temperature, cooling, rng, min(work, _WORK_PER_CALL))
            if clock.expired():
                break
        used = np.isfinite(lightest.weights)
        return LightestSets(*(array[used] for array in lightest))


def _temperature(weights: Array, num_rows: int) -> float:
    """That at which random sets of hyperedges are as many as the syndromes (Gilbert and Varshamov).

    The lightest solution of a random syndrome holds a hyperedge with odds of exp(-weight / temperature).
    """
    if not len(weights):
        return 1.0
    log_weights = np.log(weights)
    low = log_weights.min() - 3
    high = log_weights.max() + 3
    for _ in range(20):
        middle = (low + high) / 2
        energies = np.exp(np.minimum(log_weights - middle, 4))
        entropy = np.sum(np.log1p(np.exp(-energies)) + energies / (1 + np.exp(energies)))
        if entropy > num_rows * math.log(2):
            high = middle
        else:
            low = middle
    return max(math.exp(min(high, 700)), 1e-300)


@kernel
def _walk(
    form: SystematicForm,
    search: Collisions,
    lightest: LightestSets,
    temperature: float,
    cooling: float,
    rng: np.random.Generator,
    budget: float,
) -> float:
    """Searches information sets, at least one, until the budget of work is spent. Returns the work done."""
    search_work = 4.0 * len(search.chain_links) + 25.0 * len(search.item_digests)
    candidate_work = 15.0 + 10.0 * len(form.words)
    work = 0.0
    while work < budget:
        count = _list_single_columns(search.candidates, len(form.column_edges))
        _keep_lightest(lightest, form, search.candidates[:count])
        work += search_work + count * candidate_work / 4
        if len(search.window):
            _choose_window(search.window, form.row_weights, rng)
            _deal(search.items, rng)
            most_bits = _most_bits(
                form.row_weights, 64 - len(search.window), lightest.weights[0], temperature
            )
            count = find_candidates(search, form.words, most_bits)
            _keep_lightest(lightest, form, search.candidates[:count])
            work += count * candidate_work
            work += _move_on(form, cooling * temperature, rng, _EXCHANGE_SHARE * search_work)
    return work


@kernel
def _list_single_columns(candidates: Array, num_columns: int) -> int:
    """The last is the empty column. Collisions would miss most of these, for their bits in the window."""
    for column in range(num_columns):
        candidates[column, 0] = column
        for member in range(1, 4):
            candidates[column, member] = num_columns - 1
    return num_columns


@kernel
def _choose_window(window: Array, row_weights: Array, rng: np.random.Generator) -> None:
    """Takes the heavier of two rows from each of as many stretches, since a solution should avoid them."""
    stretch = len(row_weights) / len(window)
    for bit in range(len(window)):
        start = int(bit * stretch)
        length = min(int((bit + 1) * stretch), len(row_weights)) - start
        row = start + int(rng.random() * length)
        other = start + int(rng.random() * length)
        window[bit] = row if row_weights[row] >= row_weights[other] else other


@kernel
def _deal(items: Array, rng: np.random.Generator) -> None:
    """Swaps each item of the left half with any item, but leaves the empty ones in place."""
    places = items.shape[1] - 1
    for place in range(1, places + 1):
        draw = int(rng.random() * 2 * places)
        side = draw & 1
        other = 1 + (draw >> 1)
        items[0, place], items[side, other] = items[side, other], items[0, place]


@kernel
def _most_bits(row_weights: Array, digest_rows: int, weight: float, temperature: float) -> int:
    """How many of the first `digest_rows` a solution of this weight is likely to hold, at most."""
    digest_count = 0.0
    total_weight = 0.0
    for row, row_weight in enumerate(row_weights):
        energy = row_weight / temperature
        chance = 1 / (2 + energy * (1 + energy * (0.5 + energy / 4)))  # about 1 / (1 + exp(energy))
        total_weight += chance * row_weight
        if row < digest_rows:
            digest_count += chance
    expected = weight * digest_count / total_weight
    return int(expected + _DEVIATIONS * math.sqrt(expected)) if expected < 64 else 64


@kernel
def _move_on(form: SystematicForm, temperature: float, rng: np.random.Generator, budget: float) -> float:
    """Proposes exchanges until the budget of work is spent. Returns the work done."""
    words, _, row_weights, _, column_weights = form
    exchange_work = 60 + 0.25 * words.size
    work = 0.0
    while work < budget:
        work += 15
        row = int(rng.random() * len(row_weights))
        column = int(rng.random() * (len(column_weights) - 1))
        if not words[row >> 6, column] >> (row & 63) & 1:
            continue
        rise = column_weights[column] - row_weights[row]
        if rise <= 0 or rng.random() < math.exp(-rise / temperature):
            exchange(form, row, column)
            work += exchange_work
    return work


@kernel
def _keep_lightest(lightest: LightestSets, form: SystematicForm, candidates: Array) -> None:
    """Weighs the solution of each row of four columns."""
    words, _, row_weights, _, column_weights = form
    kept_weights = lightest.weights
    paid_words = (len(row_weights) + 63) >> 6
    least_row_weight = row_weights.min() if len(row_weights) else 0.0
    syndrome = words.shape[1] - 1
    total = np.empty(len(words), np.int64)
    for candidate in range(len(candidates)):
        a = candidates[candidate, 0]
        b = candidates[candidate, 1]
        c = candidates[candidate, 2]
        d = candidates[candidate, 3]
        num_rows = 0
        for word in range(len(words)):
            total[word] = (
                words[word, syndrome] ^ words[word, a] ^ words[word, b] ^ words[word, c] ^ words[word, d]
            )
            num_rows += count_bits(total[word]) if word < paid_words else 0
        weight = column_weights[a] + column_weights[b] + column_weights[c] + column_weights[d]
        ceiling = kept_weights[-1]
        if total[MARK] == 0 or weight + num_rows * least_row_weight > ceiling:
            continue
        weight = add_rows(weight, total, row_weights, ceiling)
        if weight <= ceiling:
            _insert(lightest, form, candidates[candidate], total, weight)


@kernel
def _insert(
    lightest: LightestSets, form: SystematicForm, columns: Array, total: Array, weight: float
) -> None:
    """Puts a solution in its place, unless it is known or comes after all that are kept."""
    weights, fingerprints, masks = lightest
    fingerprint = total[FINGERPRINT]
    place = 0
    for kept in range(len(weights)):
        if fingerprints[kept] == fingerprint and weights[kept] < np.inf:
            return
        place += (weights[kept], fingerprints[kept]) < (weight, fingerprint)
    if place == len(weights):
        return
    for kept in range(len(weights) - 1, place, -1):
        weights[kept] = weights[kept - 1]
        fingerprints[kept] = fingerprints[kept - 1]
        for edge in range(masks.shape[1]):
            masks[kept, edge] = masks[kept - 1, edge]
    weights[place] = weight
    fingerprints[place] = fingerprint
    masks[place, :] = False
    for column in columns:
        if column < len(form.column_edges) - 1:
            masks[place, form.column_edges[column]] = True
    for word in range(len(total) - 2):
        for bit in set_bits(total[word]):
            masks[place, form.row_edges[64 * word + bit]] = True
