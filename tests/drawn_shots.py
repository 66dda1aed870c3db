"""Shots for tests that count errors. Stim's random stream changes with its version and the processor."""

import numpy as np
from scipy import sparse


def _counts(rows, columns, shape):
    return sparse.csr_array((np.ones(len(rows), int), (rows, columns)), shape=shape)


def draw_shots(dem, count, seed):
    """bool[count, detectors] and bool[count, observables], of a model whose probabilities are under 1/2."""
    errors = [error for error in dem.flattened() if error.type == "error"]
    detectors = dem.num_detectors
    entries = [
        (number, target.val + detectors * target.is_logical_observable_id())
        for number, error in enumerate(errors)
        for target in error.targets_copy()
        if not target.is_separator()
    ]
    effects = _counts(*np.transpose(entries), (len(errors), detectors + dem.num_observables))
    probabilities = np.array([error.args_copy()[0] for error in errors])
    rng = np.random.RandomState(seed)  # NumPy keeps this generator's stream fixed
    # A Poisson number of mean -ln(1 - 2p) / 2 is odd with probability p.
    strikes = rng.poisson(-0.5 * count * np.log1p(-2 * probabilities))
    causes = np.repeat(np.arange(len(errors)), strikes)
    struck = _counts(rng.randint(count, size=len(causes)), causes, (count, len(errors)))
    flipped = (struck @ effects).toarray() % 2 == 1
    return flipped[:, :detectors], flipped[:, detectors:]
