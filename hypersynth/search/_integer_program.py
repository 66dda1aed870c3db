"""Branch and bound with scipy's `milp`, on: minimise w x, where H x - 2 z is the syndrome."""

import math
from functools import partial

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array
from hypersynth.core._hypergraph import Hypergraph
from hypersynth.runtime._abandon import abandonable
from hypersynth.runtime._clock import Clock
from hypersynth.solvers._precision import common_unit, settle

_TOLERANCE = 1e-6  # of HiGHS, on integrality and on the gap
_WIDEST_RANGE = 1e5  # beyond this ratio of cost to the weights' unit, that tolerance could hide a unit
# Up to here HiGHS keeps its own time limit, and ends within a second or so.
_FEW_ENTRIES, _FEW_NODES = 400, 500


def branch_and_bound(
    graph: Hypergraph, solution: Array, free: Array, nodes: int, clock: Clock
) -> tuple[Array, float]:
    """Improves the mask `solution` on the hyperedges `free`, and says how much lighter it could yet be.

    HiGHS works to a tolerance, so that is 0 only where the weights are multiples of a far larger unit.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    given, sizes = graph.weights[free] < 0, np.abs(graph.weights[free])
    paid = solution[free] ^ given
    cost = math.fsum(sizes[paid])
    if cost == 0 or clock.expired():
        return solution, cost
    matrix = graph.incidence[:, free].tocsr().astype(np.int64)
    matrix = matrix[np.diff(matrix.indptr) > 0]
    syndrome, count = matrix @ paid % 2, matrix.shape[0]
    allowed = sizes <= cost
    unit = common_unit(sizes[allowed])
    scale = max(unit or 0, cost / _WIDEST_RANGE)
    # Turns start short, so that Ctrl-C loses little, and the other members are not starved.
    seconds = min(0.8 * clock.remaining(), max(3.0, clock.elapsed() / 2)) if clock.limited else math.inf
    job = partial(
        milp,
        np.r_[np.where(allowed, sizes, 0) / scale, np.zeros(count)],
        constraints=LinearConstraint(
            sparse.hstack([matrix, -2 * sparse.eye_array(count)]), syndrome, syndrome
        ),
        integrality=1,
        bounds=Bounds(0, np.r_[allowed, np.diff(matrix.indptr) // 2]),
        options={"node_limit": nodes, "mip_rel_gap": 0, "time_limit": seconds},
    )
    answer = job() if matrix.nnz <= _FEW_ENTRIES and nodes <= _FEW_NODES else abandonable(job, clock)
    if answer.x is not None:
        other = answer.x[: len(free)] > 0.5
        if np.array_equal(matrix @ other % 2, syndrome) and math.fsum(sizes[other]) < cost:
            solution, cost = solution.copy(), math.fsum(sizes[other])
            solution[free] = other ^ given
    dual = answer.get("mip_dual_bound")
    if dual is None or not math.isfinite(dual):
        return solution, cost
    bound = (dual * (1 - _TOLERANCE) - _TOLERANCE * len(free)) * scale
    return solution, cost - settle(bound, cost, unit)
