"""`learn_model`: a Gibbs sampler over each shot's errors and the errors' probabilities."""

from typing import Any

import numpy as np
import stim
from tqdm import tqdm

from hypersynth.core._batch import Array
from hypersynth.core._checks import InfeasibleError, as_count
from hypersynth.core._hypergraph import edge_vertices
from hypersynth.qec.decoder._decoder import LibraDecoder
from hypersynth.qec.learning._copies import place_detectors
from hypersynth.qec.learning._draws import ErrorDraws
from hypersynth.qec.learning._errors import VisibleErrors
from hypersynth.qec.learning._posterior import Posterior
from hypersynth.qec.members._verdict import impossible_shot
from hypersynth.qec.model._dem import load_dem, require_holdable
from hypersynth.qec.shots._shots import as_events, check_width, checked_and_packed
from hypersynth.runtime._clock import Clock

_BLOCK_EVENTS = 1 << 14  # detection events, and one more for each shot: a sweep takes about 5 ms
_DECODING_SHARE = 0.3  # of a time limit. The shots that are not decoded by then are left out.
_FIRST_SWEEPS = 3  # before any estimate: the decoder's solutions lack the unlikely errors
# Three times as many sweeps bring a surface or colour code 3% closer to its true model.
_FEWEST_SWEEPS = 40
# The fewer errors a model has, the more often each is seen, and the closer the chain must come to its limit.
_SWEEPS_TIMES_ERRORS = 24_000
_MOST_SWEEPS = 400


def learn_model(
    dem: Any,
    shots: Any,
    *,
    bit_packed_shots: bool = False,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int = 1,
    progress: bool = False,
) -> stim.DetectorErrorModel:
    """Learns the probabilities of a model's errors from detection events. It needs no observables.

    Args:
        dem: A `stim.DetectorErrorModel`, a `stim.Circuit`, or the path of either: the errors that can happen,
            and a first guess of their probabilities.
        shots: Detection events, 0/1 [shots, detectors], in a numpy array or a scipy sparse one.
        bit_packed_shots: Whether they are packed, as by stim.
        time_limit: Seconds. If they are too few, it learns from fewer shots, or in fewer steps.
        seed: Of the random draws. The result does not depend on `workers`.
        workers: Threads that share the shots.
        progress: Whether to show a progress bar.

    Returns:
        The errors of `dem.flattened()`, in their order and with their `^` parts, tags and coordinates, at new
        probabilities. Errors that fire the same detectors keep their ratio. Those that fire none, and those
        of probability 0 or 1, stay as they are, and no probability crosses 0.5.

    Raises:
        InfeasibleError: If no set of the model's errors explains one of the shots.

    >>> truth = stim.DetectorErrorModel("error(0.2) D0 L0\\nerror(0.05) D0 D1\\nerror(0.1) D1")
    >>> guess = stim.DetectorErrorModel("error(0.1) D0 L0\\nerror(0.1) D0 D1\\nerror(0.1) D1")
    >>> shots, _, _ = truth.compile_sampler(seed=0).sample(100_000)
    >>> [round(error.args_copy()[0], 2) for error in learn_model(guess, shots)]
    [0.2, 0.05, 0.1]
    """
    clock = Clock(time_limit)
    seed = as_count(seed, "seed")
    workers = as_count(workers, "workers", 1)
    dem = load_dem(dem, decompose=True)
    require_holdable(dem, ", as learning must")
    packed = _packed_shots(shots, dem.num_detectors, bit_packed_shots)

    errors = VisibleErrors(dem)
    decoder = LibraDecoder(dem, seed=seed, workers=workers)
    if errors.graph.num_edges == 0:
        decoder.decode_batch(packed, bit_packed_shots=True)  # which refuses impossible shots
        return dem.flattened()
    draws = ErrorDraws(errors.graph, workers)
    with tqdm(total=len(packed), desc="decoding", unit=" shots", leave=False, disable=not progress) as bar:
        _start_from_solutions(draws, decoder, errors, packed, clock.share(_DECODING_SHARE), bar)

    detectors = edge_vertices(errors.graph)
    posterior = Posterior(detectors, errors.first_guess, place_detectors(dem, detectors), errors.half)
    sweeps = int(np.clip(_SWEEPS_TIMES_ERRORS // errors.graph.num_edges, _FEWEST_SWEEPS, _MOST_SWEEPS))
    steps = range(1 - _FIRST_SWEEPS, 1 + sweeps)
    with tqdm(steps, desc="learning", unit=" sweeps", leave=False, disable=not progress) as bar:
        learnt = _mean_of_sweeps(
            draws, posterior, errors.first_guess, bar, np.random.default_rng(seed), clock
        )
    return errors.dem_with(learnt)


def _packed_shots(shots: Any, num_detectors: int, is_packed: bool) -> Array:
    is_empty_list = isinstance(shots, list | tuple) and not shots
    events = as_events(np.zeros((0, 0)) if is_empty_list else shots, "shots", 2)
    if events.shape[0] == 0:
        raise ValueError("there are no shots to learn from")
    check_width(events, num_detectors, is_packed)
    return checked_and_packed(events, num_detectors, is_packed)


def _start_from_solutions(
    draws: ErrorDraws, decoder: LibraDecoder, errors: VisibleErrors, packed: Array, clock: Clock, bar: tqdm
) -> None:
    """Decodes the shots block by block, until the clock has run out, and adds them to `draws`."""
    events_per_shot = 1 + errors.first_guess @ np.diff(edge_vertices(errors.graph).indptr)
    size = max(int(_BLOCK_EVENTS / events_per_shot), 1)
    for start in range(0, len(packed), size):
        block = packed[start : start + size]
        try:
            solutions = decoder.decode_batch_to_errors(block, bit_packed_shots=True)
        except InfeasibleError as error:
            shot = start + vars(error)["shot"]
            raise impossible_shot(shot, packed[shot]) from None
        draws.add_block(errors.hyperedges_of(solutions))
        bar.update(len(block))
        if clock.expired():
            return


def _mean_of_sweeps(
    draws: ErrorDraws, posterior: Posterior, start: Array, steps: tqdm, rng: np.random.Generator, clock: Clock
) -> Array:
    """Sweeps once for each step, and from step 1 on estimates the probabilities anew.

    An estimate weighs by the square of its step. So the early ones, which still lean towards `start`, hardly
    count, wherever the clock ends the run.
    """
    probability = start
    mean = start
    total_weight = 0
    for step in steps:
        if clock.expired():
            break
        counts = draws.sweep(probability, rng)
        if step < 1:
            continue
        estimate = posterior.estimate(counts, draws.num_shots, rng)
        probability = estimate.drawn
        total_weight += step**2
        mean = mean + (estimate.mean - mean) * step**2 / total_weight
    return mean
