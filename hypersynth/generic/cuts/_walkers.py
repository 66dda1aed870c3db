"""Members for dense problems and for penalties: annealing, tabu search and chains, on one state each.

Where penalties cancel, the size of the couplings says nothing about the steps that matter. So temperatures
come from what moves are measured to cost at a local optimum.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array
from hypersynth.generic.cuts._couplings import Couplings
from hypersynth.generic.cuts._flips import ENERGY, NOISE, OFFERED, Walk, chains, metropolis, tabu
from hypersynth.runtime._clock import Clock

_FULL_ROWS = 10  # rows are stored in full if one entry in this many is used
_WORK_PER_CALL = 3_000_000  # about 3 ms between two looks at the clock
_LEVELS = 48  # calls in one run, at least
_SETTLING_SWEEPS, _MOST_QUENCHES = 8, 30
_SAMPLED_CHAINS = 512
_ROUNDING = 64  # of 2^29: smaller costs are ties that the rounding of weights has split
_MOST_TABU_NODES = 20_000  # each of its steps looks at all
# The share of uphill flips that an anneal at the couplings' scale still takes at its end. Spin glasses and
# random graphs measure 0.0005 to 0.026, sparse independent sets 0.03 to 0.2, other penalties 0.09 to 0.97.
_FROZEN, _MOLTEN = 0.02, 0.1
# In units of the cheapest twentieth of the uphill moves. The best range for independent sets, colourings,
# tours and assignments lay within these.
_HOT, _COLD = 0.6, 0.1


@dataclass(frozen=True)
class Member:
    """A kernel of `_flips`, and the range of its temperature or tenure."""

    kernel: Callable[..., int]
    high: float
    low: float


class Walkers:
    """A merged problem in whole numbers, and a quick local optimum of it, `settled`.

    The heaviest node stays on side False and acts as a field. In a QUBO that is the node for the value 0.
    """

    def __init__(self, problem: Couplings, rng: np.random.Generator) -> None:
        loads = problem.at_nodes(problem.weights)
        self._held, self.size = int(loads.argmax()), problem.size - 1
        loads[self._held] = 0
        # A power of two keeps whole weights exact, and their ties.
        scaled = np.ldexp(problem.weights, 29 - math.frexp(loads.max())[1])
        self._store(
            problem, np.rint(scaled).astype(np.int32) * np.where(problem.apart, np.int32(2), np.int32(-2))
        )
        fields = np.sqrt(np.delete(problem.at_nodes(np.square(scaled, out=scaled)), self._held))
        lower, upper = np.maximum(np.quantile(fields, [0.25, 0.75]), 1)
        self._by_couplings = Member(metropolis, 0.45 * upper, 0.08 * lower)

        entries = len(self._rows[2]) // (1 if len(self._rows[1]) else _FULL_ROWS)
        work = _SETTLING_SWEEPS * (entries + 10 * self.size)
        self.settled = self.run(self._by_couplings, None, work, rng, Clock())
        walk = self._begin(self.settled)
        costs = -walk.spins * walk.fields
        self._uphill = costs[costs > _ROUNDING]
        self._mobility = float(np.exp(self._uphill / (-0.1 * lower)).sum()) / self.size

    def _store(self, problem: Couplings, doubled: Array) -> None:
        size, count = problem.size, self.size
        number = np.arange(size, dtype=np.int32) - (np.arange(size) > self._held).astype(np.int32)
        number[self._held] = count
        u, v = number[problem.u], number[problem.v]
        if size * size <= 2 * _FULL_ROWS * len(doubled):
            full = np.zeros((size, size), np.int32)
            full[u, v] = full[v, u] = doubled
            self._matrix, self._own = np.ascontiguousarray(full[:count, :count]), full[count, :count] // 2
            self._rows = count * np.arange(size, dtype=np.int64), np.zeros(0, np.uint32), self._matrix.ravel()
        else:
            inner = (u < count) & (v < count)
            self._own = np.zeros(count, np.int32)
            self._own[np.minimum(u, v)[~inner]] = doubled[~inner] // 2
            half = sparse.csr_array((doubled[inner], (u[inner], v[inner])), shape=(count, count))
            self._matrix = rows = half + half.T
            self._rows = rows.indptr.astype(np.int64), rows.indices.astype(np.uint32), rows.data

    @property
    def freezes(self) -> bool:
        """Whether temperatures at the scale of the couplings are surely low enough."""
        return self._mobility < _FROZEN

    @property
    def stays_molten(self) -> bool:
        """Whether they are surely too high, as with penalties."""
        return self._mobility > _MOLTEN

    def members(self, rng: np.random.Generator) -> list[Member]:
        """Those that may suit this problem."""
        walk, noise, costs = self._begin(self.settled), np.ones(NOISE), []
        for _ in range(_SAMPLED_CHAINS):
            self._call(chains, walk, 0.0, noise, 1, rng)
            costs.append(walk.tally[OFFERED])
        members = [_measured(chains, np.array(costs))]
        if not self.stays_molten:
            members.insert(0, self._by_couplings)
        if not self.freezes:
            members.append(_measured(metropolis, self._uphill))
        if self.size <= _MOST_TABU_NODES:
            members.append(Member(tabu, self.size / 20 + 2, 1))
        return members

    def run(
        self, member: Member, start: Array | None, work: int, rng: np.random.Generator, clock: Clock
    ) -> Array:
        """The best sides on a walk from `start`, or from random ones. It hurries to end within the time."""
        walk = self._begin(rng.random(self.size + 1) < 0.5 if start is None else start)
        noise = rng.standard_exponential(NOISE + self.size)
        done, began, seconds, progress = 0, time.perf_counter(), 0.9 * clock.remaining(), 0.0
        while progress < 1 and not clock.expired():
            # Which tenure suits a problem is not known, and tabu search needs no order among them.
            level = member.high * (member.low / member.high) ** (
                rng.random() if member.kernel is tabu else progress
            )
            done += self._call(
                member.kernel, walk, level, noise, min(work // _LEVELS + 1, _WORK_PER_CALL), rng
            )
            late = (time.perf_counter() - began) / seconds
            progress = max(done / work, late if late > 0.02 else 0)  # the clock plays no part in short runs
            noise[rng.integers(len(noise), size=512)] = rng.standard_exponential(512)
        return self._quench(walk, noise, rng)

    def descend(self, start: Array) -> Array:
        """The sides that downhill flips lead to."""
        return self._quench(self._begin(start), np.zeros(NOISE + self.size), np.random.default_rng(0))

    def _quench(self, walk: Walk, noise: Array, rng: np.random.Generator) -> Array:
        for _ in range(_MOST_QUENCHES):
            before = int(walk.tally[ENERGY])
            self._call(metropolis, walk, 0.0, noise, 1, rng)
            if walk.tally[ENERGY] == before:
                break
        return np.insert(walk.best < 0, self._held, False)

    def _begin(self, sides: Array) -> Walk:
        spins = np.where(np.delete(sides ^ sides[self._held], self._held), np.int32(-1), np.int32(1))
        fields = self._own + self._matrix @ spins // 2
        return Walk(*self._rows, spins, fields, spins.copy(), np.zeros_like(spins), np.zeros(4, np.int64))

    @staticmethod
    def _call(
        kernel: Callable[..., int],
        walk: Walk,
        level: float,
        noise: Array,
        work: int,
        rng: np.random.Generator,
    ) -> int:
        return kernel(walk, float(level), noise, int(work), rng.integers(2**63, 2**64, dtype=np.uint64))


def _measured(kernel: Callable[..., int], costs: Array) -> Member:
    uphill = costs[costs > _ROUNDING]
    step = float(np.quantile(uphill, 0.05)) if len(uphill) else 1.0
    return Member(kernel, _HOT * step, _COLD * step)


@cache
def _triangle() -> Walkers:
    triangle = Couplings(3, np.array([0, 0, 1]), np.array([1, 2, 2]), np.ones(3), np.ones(3, bool))
    return Walkers(triangle, np.random.default_rng(0))


def load_settling() -> None:
    _triangle()


@cache
def load_members() -> None:
    rng = np.random.default_rng(0)
    for kernel in (chains, tabu):
        _triangle().run(Member(kernel, 1, 1), None, 1, rng, Clock())
