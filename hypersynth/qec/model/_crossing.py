"""The weight of the lightest chain of errors across a run of layers, before any shot is seen."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from hypersynth.core._batch import Array
from hypersynth.qec.model._timeline import Layer

_LEAST_WEIGHT = 0.01  # scipy takes a weight of 0 for no edge


class Crossing:
    """The chains that start anywhere in the first of some layers, and end in the layer after the last.

    Two detectors are linked by the summed odds of the errors that fire both. `Crossing()` has no layers yet.
    Runs that begin with equal layers share their objects, so a repeat is searched only once.
    """

    def __init__(self, distance: Array | None = None) -> None:
        self._distance = distance  # of the first detectors of the layer that follows
        self.weight = 0.0 if distance is None else float(distance.min(initial=np.inf))
        self._longer: dict[Layer, Crossing] = {}

    def through(self, layer: Layer) -> "Crossing":
        """The same with one more layer."""
        if layer not in self._longer:
            entering = np.zeros(layer.size) if self._distance is None else self._distance
            self._longer[layer] = Crossing(_leaving_distances(layer, entering))
        return self._longer[layer]


def _leaving_distances(layer: Layer, entering: Array) -> Array:
    touched = layer.errors.detectors.astype(float)
    odds = layer.errors.probability / (1 - layer.errors.probability)
    pairs = (touched.T @ touched.multiply(odds[:, None])).tocoo()
    source = layer.reach
    entered = np.flatnonzero(np.isfinite(entering))
    weights = np.maximum(np.r_[-np.log(pairs.data), entering[entered]], _LEAST_WEIGHT)
    tails = np.r_[pairs.row, np.full(len(entered), source)].astype(np.int32)
    heads = np.r_[pairs.col, entered].astype(np.int32)
    links = sparse.csr_array((weights, (tails, heads)), shape=(source + 1, source + 1))
    return np.asarray(dijkstra(links, indices=source)[layer.size : source])
