"""A model for the shots in which some detectors are silent.

In magic-state cultivation, the errors that are not graph-like are those that fire post-selected detectors.
In a kept shot they can happen only in sets that cancel there. Each such set acts as one rare error on the
other detectors, so the model that is left can be decoded by shortest paths, five times as fast.
"""

import numpy as np
import stim

from hypersynth.core._batch import Array, from_pairs, product, row_of_entries
from hypersynth.core._decomposition import component_labels
from hypersynth.qec.model._dem import dem_from_matrices
from hypersynth.qec.model._edges import EdgeSplit
from hypersynth.qec.model._halves import Halves, find_halves
from hypersynth.qec.model._mechanisms import Mechanisms
from hypersynth.qec.model._model import Model

_MOST_PAIRED = 1000  # of the errors at one silent detector, the likeliest
_MOST_PAIRS = 20_000  # of those, the likeliest
_NEW_SHARE = 0.99  # of the probability of the sets that are new errors. The rest lies in ten times as many.


def graphlike_when_silent(dem: stim.DetectorErrorModel, is_silent: Array) -> stim.DetectorErrorModel | None:
    """The cut-down model, on the same detectors, if that is graph-like and the whole one is not.

    It leaves out the sets that would join its halves, so it may be unable to explain a rare shot.
    """
    whole = Model(Mechanisms.of(dem))
    if len(whole.happened) or find_halves(whole).edges:
        return None
    errors = whole.as_errors()
    fires_silent = errors.detectors @ is_silent
    others = errors[np.flatnonzero(~fires_silent)]
    halves = find_halves(Model(others))
    if not halves.edges:
        return None
    cancelling = errors[np.flatnonzero(fires_silent)]
    for detector in np.flatnonzero(is_silent).tolist():
        cancelling = _paired_at(cancelling, detector)
    for may_add_edges in (True, False):  # in cultivation, those edges save 4% of the errors
        model = Model(Mechanisms.join([others, _fitting(halves, cancelling, may_add_edges)]))
        if find_halves(model).edges:
            cut = model.as_errors()
            return dem_from_matrices(cut.detectors.T, cut.probability, cut.observables.T)
    return None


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
    return Model(Mechanisms.join([errors[np.flatnonzero(~fires)], pairs])).as_errors()


def _fitting(halves: Halves, errors: Mechanisms, may_add_edges: bool) -> Mechanisms:
    """Those that fire nothing, those that these halves have too, and the likely ones that are sums of edges.

    With `may_add_edges`, an error of two detectors that runs beside a path counts as an edge itself. New
    edges to the boundary would blur the gaps, and in cultivation double the errors among the surer shots.
    """
    assert halves.edges
    known = halves.model.as_errors()
    is_harmless = (np.diff(errors.detectors.indptr) == 0) | np.isin(errors.names(), known.names())
    new = errors[np.flatnonzero(~is_harmless)]
    new = new[np.argsort(-new.probability, kind="stable")]
    new = new[
        np.flatnonzero(np.cumsum(new.probability) - new.probability < _NEW_SHARE * new.probability.sum())
    ]

    is_edge = (np.diff(new.detectors.indptr) == 2) & _is_parallel_to_a_path(halves.edges, new)
    edges = np.r_[halves.edges.edges, len(known) + np.flatnonzero(is_edge & may_add_edges)]
    is_unsplit = EdgeSplit(Model(Mechanisms.join([known, new])), edges=edges).is_unsplit[len(known) :]
    return Mechanisms.join([errors[np.flatnonzero(is_harmless)], new[np.flatnonzero(~is_unsplit)]])


def _is_parallel_to_a_path(split: EdgeSplit, errors: Mechanisms) -> Array:
    """Whether a path of inner edges joins each error's first and last detector, and flips what it flips.

    Any other edge would join two halves, or close a loop that flips an observable.
    """
    inner = split.edges[split.sizes[split.edges] == 2]
    one, other = 2 * split.ends[inner].T  # a detector has a node for either parity of the way to it
    first, last = errors.extent()
    is_parallel = np.ones(len(errors), bool)
    for of_edges, of_errors in zip(
        split.model.flips[inner].T.toarray(), errors.observables.T.toarray(), strict=True
    ):
        reached = component_labels(
            2 * split.boundary, np.r_[one, one + 1], np.r_[other + of_edges, other + ~of_edges]
        )
        is_parallel &= reached[2 * first] == reached[2 * last + of_errors]
    return is_parallel
