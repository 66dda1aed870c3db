"""A model for the shots in which some detectors are silent.

In magic-state cultivation, the errors that are not graph-like are those that fire post-selected detectors.
In a kept shot they can happen only in sets that cancel there. Each such set acts as one rare error on the
other detectors, so the model that is left can be decoded by shortest paths, ten times as fast.
"""

import numpy as np
import stim

from hypersynth.core._batch import Array, from_pairs, product, row_of_entries
from hypersynth.core._hypergraph import edge_vertices
from hypersynth.qec.model._dem import dem_from_matrices
from hypersynth.qec.model._halves import Halves, find_halves
from hypersynth.qec.model._mechanisms import Mechanisms
from hypersynth.qec.model._model import Model

_MOST_PAIRED = 1000  # of the errors at one silent detector, the likeliest
_MOST_PAIRS = 20_000  # of those, the likeliest


def graphlike_when_silent(dem: stim.DetectorErrorModel, is_silent: Array) -> stim.DetectorErrorModel | None:
    """The cut-down model, on the same detectors, if that is graph-like and the whole one is not.

    It leaves out the sets that would join its halves, so it may be unable to explain a rare shot.
    """
    whole = Model(Mechanisms.of(dem))
    if len(whole.happened) or find_halves(whole).edges:
        return None
    errors = _errors_of(whole)
    fires_silent = errors.detectors @ is_silent
    others = errors[np.flatnonzero(~fires_silent)]
    halves = find_halves(Model(others))
    if not halves.edges:
        return None
    cancelling = errors[np.flatnonzero(fires_silent)]
    for detector in np.flatnonzero(is_silent):
        cancelling = _paired_at(cancelling, detector)
    kept = cancelling[np.flatnonzero(_fit_into(halves, cancelling))]
    cut = _errors_of(Model(Mechanisms.join([others, kept])))
    return dem_from_matrices(cut.detectors.T, cut.probability, cut.observables.T)


def _errors_of(model: Model) -> Mechanisms:
    return Mechanisms(
        model.probability, edge_vertices(model.graph), model.flips, np.arange(len(model.probability))
    )


def _paired_at(errors: Mechanisms, detector: int) -> Mechanisms:
    """Replaces the errors that fire a detector by their pairs, which do not. Equal errors are merged."""
    fires = np.zeros(len(errors), bool)
    fires[row_of_entries(errors.detectors)[errors.detectors.indices == detector]] = True
    odds = errors.probability / (1 - errors.probability)
    firing = np.flatnonzero(fires)
    firing = firing[np.argsort(-odds[firing], kind="stable")[:_MOST_PAIRED]]
    ends = firing[np.column_stack(np.triu_indices(len(firing), 1))]
    ends = ends[np.argsort(-odds[ends].prod(axis=1), kind="stable")[:_MOST_PAIRS]]

    pair_odds = odds[ends].prod(axis=1)
    members = from_pairs(np.repeat(np.arange(len(ends)), 2), ends.ravel(), (len(ends), len(errors)))
    pairs = Mechanisms(
        probability=pair_odds / (1 + pair_odds),
        detectors=product(members, errors.detectors),
        observables=product(members, errors.observables),
        source=ends[:, 0],
    )
    return _errors_of(Model(Mechanisms.join([errors[np.flatnonzero(~fires)], pairs])))


def _fit_into(halves: Halves, errors: Mechanisms) -> Array:
    """For each error, whether it fires nothing, or just what an error of these halves fires."""
    known = _errors_of(halves.model)
    sizes = np.diff(errors.detectors.indptr)
    return (sizes == 0) | np.isin(errors.names(), known.names())
