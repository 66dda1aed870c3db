"""A model's errors as its detectors show them, and the way back from those to a stim model."""

import re
from dataclasses import replace

import numpy as np
import stim

from hypersynth.core._batch import Array, Batch, from_pairs, from_rows, row_of_entries
from hypersynth.qec.model._halves import find_halves
from hypersynth.qec.model._mechanisms import Mechanisms
from hypersynth.qec.model._model import Model

_PROBABILITY = re.compile(r"^(error(?:\[[^\]]*\])?)\([^)]*\)", re.MULTILINE)
_BISECTIONS = 60


class VisibleErrors:
    """`graph` has one hyperedge for all errors that fire the same detectors, since no shot tells them apart.

    As in `Model`, an error of p > 0.5 is taken as having happened, and what is learnt is its absence.
    Errors of p = 0 or 1, and those that fire nothing, have no hyperedge and never change.
    """

    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        errors = Mechanisms.of(dem)
        model = Model(replace(errors, observables=from_pairs(np.zeros(0), np.zeros(0), (len(errors), 0))))
        self.graph = model.graph
        self.first_guess: Array = model.probability
        self.half: Array = find_halves(Model(errors)).subgraph  # of each detector
        self._text = str(dem.flattened())
        self._given = errors.probability
        self._happened = model.happened
        self._error, self._hyperedge = model.merged
        self._hyperedge_of = np.full(len(errors), -1)
        self._hyperedge_of[self._error] = self._hyperedge

    def hyperedges_of(self, solutions: Batch) -> Batch:
        """From shots x errors, as the decoder gives them, to shots x hyperedges."""
        if len(self._happened):
            solutions = solutions != from_rows([self._happened] * solutions.shape[0], len(self._given))
        hyperedge = self._hyperedge_of[solutions.indices]
        is_visible = hyperedge >= 0
        shape = solutions.shape[0], self.graph.num_edges
        return from_pairs(row_of_entries(solutions)[is_visible], hyperedge[is_visible], shape)

    def dem_with(self, probability: Array) -> stim.DetectorErrorModel:
        """The flattened model, with probabilities that merge to these of the hyperedges."""
        given = self._given[self._error]
        shares = _shares_of(probability, np.minimum(given, 1 - given), self._hyperedge)
        learnt = self._given.copy()
        learnt[self._error] = np.where(given > 0.5, 1 - shares, shares)
        values = iter(learnt.tolist())
        return stim.DetectorErrorModel(
            _PROBABILITY.sub(lambda head: f"{head[1]}({next(values)!r})", self._text)
        )


def _shares_of(merged: Array, parts: Array, group: Array) -> Array:
    """Scales each group of `parts` by one factor, so that its parity is odd with chance `merged`."""
    greatest = np.zeros(len(merged))
    np.maximum.at(greatest, group, parts)
    ratio = parts / greatest[group]
    # Bounds on the greatest part: the parts add up to at least `merged`, and none exceeds it.
    low = merged / np.bincount(group, ratio, len(merged))
    high = merged
    with np.errstate(divide="ignore"):
        wanted = np.log1p(-2 * merged)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_too_likely = np.bincount(group, np.log1p(-2 * middle[group] * ratio), len(merged)) < wanted
            low = np.where(is_too_likely, low, middle)
            high = np.where(is_too_likely, middle, high)
    return np.asarray(high[group] * ratio)
