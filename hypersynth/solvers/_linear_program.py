"""Feldman's linear program: each vertex keeps its hyperedges within the convex hull of their right parities.

That hull has a facet for each set of the wrong parity. Facets are added only as the program's solution
violates them (Taghavi and Siegel). HiGHS only suggests the multipliers: the bound is worked out from them.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array, lightest_of_groups, row_of_entries
from hypersynth.runtime._clock import Clock

_LEAST_VIOLATION = 1e-5
_MOST_SECONDS = 5.0  # of one program, during which Ctrl-C must wait
_WIDEST_RANGE = 1e6  # of the weights that HiGHS sees, above their median


class ParityRelaxation:
    """The facets found so far, as `facets @ x >= limits`. They hold whatever the weights are."""

    def __init__(self, incidence: sparse.csc_array, syndrome: Array) -> None:
        by_vertex = incidence.tocsr()
        is_touched = np.diff(by_vertex.indptr) > 0
        self._incidence = by_vertex[is_touched]
        self._syndrome = syndrome[is_touched]
        self._facets = sparse.csr_array((0, incidence.shape[1]))
        self._limits = np.zeros(0)
        self._add_violated_facets(np.zeros(incidence.shape[1]))

    def tighten(self, weights: Array, clock: Clock) -> Iterator[tuple[float, Array]]:
        """Yields a bound for weights >= 0, and the point that has it, until no facet is violated."""
        from scipy.optimize import linprog

        if not len(self._limits) or not weights.any():
            return
        scale = float(np.median(weights[weights > 0]))
        costs = np.minimum(weights, _WIDEST_RANGE * scale) / scale
        while not clock.expired():
            seconds = min(clock.remaining(), _MOST_SECONDS) if clock.limited else math.inf
            options = {"presolve": False, "time_limit": seconds}
            answer = linprog(costs, -self._facets, -self._limits, bounds=(0, 1), options=options)
            if answer.status != 0:
                return
            multipliers = np.maximum(-answer.ineqlin.marginals, 0)
            bound = self._dual_bound(costs, multipliers) * scale
            is_tight = not self._add_violated_facets(answer.x)
            yield math.nextafter(bound, 0), answer.x
            if is_tight:
                return

    def _dual_bound(self, costs: Array, multipliers: Array) -> float:
        """Holds for any multipliers >= 0. Each sum is allowed the most that it can have been rounded."""
        sizes = abs(self._facets).T
        terms = 3 + sizes @ (multipliers > 0)
        rounding = 2.0**-52 * terms * (costs + sizes @ multipliers)
        reduced_costs = costs - self._facets.T @ multipliers - rounding
        gains = self._limits * multipliers
        total = math.fsum(np.r_[gains - 2.0**-51 * np.abs(gains), np.minimum(reduced_costs, 0)].tolist())
        return max(total, 0.0) * (1 - 2.0**-52)

    def _add_violated_facets(self, point: Array) -> bool:
        """A vertex has at most one: that which cuts off the nearest corner of the wrong parity."""
        incidence = self._incidence
        vertex = row_of_entries(incidence)
        values = point[incidence.indices]
        corner = values > 0.5
        has_right_parity = np.bincount(vertex, corner, len(self._syndrome)) % 2 == self._syndrome
        least_sure = lightest_of_groups(np.abs(values - 0.5), vertex)[0]
        corner[least_sure[has_right_parity]] ^= True
        distances = np.bincount(vertex, np.abs(values - corner), len(self._syndrome))
        is_violated = distances < 1 - _LEAST_VIOLATION

        signs = np.where(corner, -1.0, 1.0)
        facets = sparse.csr_array((signs, incidence.indices, incidence.indptr), incidence.shape)
        limits = 1 - np.bincount(vertex, corner, len(self._syndrome))
        self._facets = sparse.vstack([self._facets, facets[is_violated]], format="csr")
        self._limits = np.r_[self._limits, limits[is_violated]]
        return bool(is_violated.any())
