"""Polynomials in spins or in bits, with terms of any order. Those of order two go on to `_quadratic.py`."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array, Batch, from_rows, odd, product, row_of_entries
from hypersynth.generic._answer import BestSolution
from hypersynth.generic._quadratic import (
    EnergyModel,
    EnergyResult,
    Quadratic,
    as_offset,
    minimise_bits,
    minimise_spins,
    penalty_ceiling,
    spin_pairs,
)
from hypersynth.generic._weights import Weights
from hypersynth.generic.terms._lowest import Lowest, lowest_state
from hypersynth.generic.terms._monomials import as_parities, halvings, is_long, without_rounding
from hypersynth.generic.terms._parities import Parities
from hypersynth.generic.terms._products import Products
from hypersynth.generic.terms._term_sum import TermSum
from hypersynth.solvers._run import Run

# Products are searched as parities if those have at most this many times their entries, as where bits stand
# for spins.
_MOST_GROWTH = 2


@dataclass(frozen=True, kw_only=True)
class _Polynomial(EnergyModel):
    """Term t is weights[t] times the variables in `terms[t]`, of which there is at least one."""

    terms: Batch

    def energy(self, cut: Array) -> float:
        downs = self.terms @ (~cut[: len(self.variables)]).astype(np.int64)
        return self.weights.total(1 - 2 * (downs % 2) if self.down else downs == 0)

    def tamed(self) -> "_Polynomial":
        """A polynomial with the same low states, whose penalties are no higher than they need to be."""
        ceiling = penalty_ceiling(self.weights.floats)
        if self.down or self.weights.floats.max() <= ceiling:
            return self
        if self.weights.integers is None:
            return replace(self, weights=Weights.of(np.minimum(self.weights.floats, ceiling), str))
        return replace(self, weights=Weights.of(np.minimum(self.weights.integers, int(ceiling)), str))

    def is_exact(self, total: float) -> bool:
        """Whether floats add up the costs of the parities without rounding, as far as this total."""
        digits = 50 if self.down else 50 - halvings(self.terms)
        return self.weights.integers is not None and not self.weights.rounded and total < 2.0**digits

    def as_quadratic(self) -> Quadratic:
        first = self.terms.indices[self.terms.indptr[:-1]].astype(np.int64)
        last = self.terms.indices[self.terms.indptr[1:] - 1].astype(np.int64)
        second = np.where(first == last, -1, last) if self.down else last
        return Quadratic(self.variables, self.weights, self.down, self.offset, first=first, second=second)


def ising(
    h: Mapping[Any, float] | Iterable[float],
    J: Any,
    *,
    offset: float = 0,
    initial_states: Iterable[Mapping[Any, int] | Iterable[int]] = (),
    time_limit: float | None = None,
    seed: int = 0,
    workers: int = 1,
    progress: bool = False,
) -> EnergyResult:
    """Minimises the sum of h[i] s[i] and J[i, j] s[i] s[j] over spins s of -1 and +1, as dimod defines it.

    `h` is a dict, or a sequence for the variables 0, 1, .... `J` is a dict {(i, j): weight}, whose keys may
    have any number of spins, or a square matrix of which both triangles count. With no field and no other
    term of odd order, turning every spin over gives a mirror image, so the first variable is held at -1. The
    options are those of `qubo`.

    >>> result = ising({"a": 1}, {("a", "b"): 2, ("b", "c"): -1})
    >>> result.energy, result.state
    (-4, {'a': -1, 'b': 1, 'c': 1})
    >>> ising({}, {(0, 1, 2): -1, (0, 1): 1}).energy
    -2
    """
    run = Run(time_limit, seed, workers, progress)
    if isinstance(h, str) or not isinstance(h, Iterable):
        raise TypeError(f"h must be a dict of fields, which may be empty, not {h!r}")
    fields = dict(h) if isinstance(h, Mapping) else dict(enumerate(h))
    if not isinstance(J, Mapping) or all(isinstance(key, tuple) and len(key) == 2 for key in J):
        return minimise_spins(spin_pairs(fields, J, offset), initial_states, run)
    return _minimise(_from_dicts(fields, J, "J", -1, offset), initial_states, run)


def hubo(
    P: Mapping[Any, float],
    *,
    offset: float = 0,
    initial_states: Iterable[Mapping[Any, int] | Iterable[int]] = (),
    time_limit: float | None = None,
    seed: int = 0,
    workers: int = 1,
    progress: bool = False,
) -> EnergyResult:
    """Minimises a polynomial over x of 0 and 1: the sum of P[i, j, ...] x[i] x[j] ....

    A key of `P` is a tuple or a frozenset of any number of variables. The empty one is a constant. The
    options are those of `qubo`.

    >>> result = hubo({("a", "b", "c"): -3, ("a",): 1, ("c", "d"): 2})
    >>> result.energy, result.state
    (-2, {'a': 1, 'b': 1, 'c': 1, 'd': 0})
    """
    run = Run(time_limit, seed, workers, progress)
    if not isinstance(P, Mapping):
        raise TypeError(f"P must be a dict from tuples of variables to coefficients, not {P!r:.60}")
    return _minimise(_from_dicts({}, P, "P", 0, offset), initial_states, run)


def _from_dicts(
    linear: dict[Any, Any], products: Mapping[Any, Any], name: str, down: int, offset: Any
) -> _Polynomial:
    number: dict[Hashable, int] = {variable: at for at, variable in enumerate(linear)}
    variables = list(range(len(linear)))
    for key in products:
        if not isinstance(key, tuple | frozenset):
            raise ValueError(
                f"{name} has the key {key!r}, but keys must be tuples of variables, as ({key!r},)"
            )
        # The order of a set differs from one process to the next.
        for variable in key if isinstance(key, tuple) else sorted(key, key=repr):
            variables.append(number.setdefault(variable, len(number)))
    keys = [*linear, *products]
    weights = Weights.of(
        [*linear.values(), *products.values()],
        lambda at: f"{'h' if at < len(linear) else name}[{keys[at]!r}]",
    )
    term = np.repeat(np.arange(len(keys)), [1] * len(linear) + [len(key) for key in products])
    places = (term, np.array(variables, np.int64))
    powers = sparse.csr_array((np.ones(len(term), np.int64), places), shape=(len(keys), len(number)))
    terms = odd(powers) if down else powers.astype(bool)  # s s is 1, and x x is x
    varies = np.diff(terms.indptr) > 0
    constant = as_offset(offset) + weights.total(~varies)
    return _Polynomial(list(number), weights.only(varies), down, constant, terms=terms[varies])


def _minimise(model: _Polynomial, initial_states: Any, run: Run) -> EnergyResult:
    if np.diff(model.terms.indptr).max(initial=0) <= 2:
        return (minimise_spins if model.down else minimise_bits)(model.as_quadratic(), initial_states, run)
    size = len(model.variables)
    starts = [sides[:size] for sides in model.sides(initial_states)]
    tamed = model.tamed()
    nearby = _nearby_problem(model)
    problem = nearby if model.down else _searched_bits(tamed, nearby)

    floor = model.energy(np.zeros(size, bool)) + float(np.minimum(problem.costs, 0).sum())
    ideal = model.weights.total(-np.sign(model.weights.floats) if model.down else model.weights.floats < 0)
    enough = max(ideal - floor, 0.0) if tamed.is_exact(np.abs(tamed.weights.floats).sum()) else 0.0
    run.offset = model.offset
    found = lowest_state(problem, run, lambda excess: floor + excess, starts, enough)

    # The others may win by a rounding error.
    states = [found.state, *starts, np.zeros(size, bool), np.ones(size, bool)]
    energies = list(map(model.energy, states))
    least = min(energies)
    reached = tamed.energy(states[0])
    gap = _gap(tamed, found, reached)
    bound = min(max(model.weights.shifted(reached, -gap), ideal), least)
    state = states[energies.index(least)]
    if model.down and nearby.is_even:
        state = state ^ state[0]
    find_cycles = partial(_near_cycles, model, nearby, state, found.runners_up)
    proven = not gap or least == ideal
    return BestSolution(
        nearby.solution(state),
        nearby.weights,
        model.variables,
        find_cycles,
        model.describe,
        bound,
        proven,
        True,
    ).answer()


def _gap(model: _Polynomial, found: Lowest, energy: float) -> float:
    """How much lower than `energy` a state could be. Floats tell states apart to about 15 digits."""
    gap = 0.0 if found.proven else found.excess
    summed = max(found.excess, found.compared)
    if model.is_exact(summed):
        return gap
    sizes = np.abs(model.weights.floats)
    noise = 4e-15 * (summed + (sizes.sum() if model.weights.rounded else 0))
    if gap:
        return gap + noise + 4e-15 * abs(energy)
    is_small = noise <= 1e-9 * max(abs(energy), sizes[sizes > 0].min(initial=np.inf))
    return 0.0 if is_small and model.weights.integers is None else noise


def _nearby_problem(model: _Polynomial) -> Parities:
    """The parities that weigh alternatives. Their costs count from the state with every variable down."""
    if model.down:
        signs = np.where(np.diff(model.terms.indptr) % 2, 1, -1)
        return Parities.merged(model.terms, 2 * signs * model.weights.floats)
    short = ~is_long(model.terms)
    return as_parities(model.terms[short], without_rounding(model.terms, model.weights.floats[short]))


def _searched_bits(model: _Polynomial, nearby: Parities) -> TermSum:
    if is_long(model.terms).any() or nearby.terms.nnz > _MOST_GROWTH * model.terms.nnz:
        return Products(model.terms, model.weights.floats)
    return as_parities(model.terms, model.weights.floats)


def _near_cycles(model: _Polynomial, nearby: Parities, state: Array, runners_up: Iterable[Array]) -> Batch:
    cycles = nearby.near_cycles(state, runners_up)
    if not model.down:
        is_held = _held_by_long_terms(model.terms[is_long(model.terms)], state)
        return cycles[cycles[:, : len(state)] @ is_held.astype(np.int64) == 0]
    if not nearby.is_even:
        return cycles
    # A cycle that turns the first variable over is replaced by its mirror image.
    every_variable = from_rows([np.arange(len(state))], cycles.shape[1])
    return cycles != product(cycles[:, :1], every_variable)


def _held_by_long_terms(terms: Batch, state: Array) -> Array:
    """A mask of bits that keep these products as they are: one of the zeros of each, or else all its bits."""
    term = row_of_entries(terms)
    is_zero = ~state[terms.indices]
    zero_terms, first_zeros = np.unique(term[is_zero], return_index=True)
    is_held = np.zeros(len(state), bool)
    is_held[terms.indices[is_zero][first_zeros]] = True
    is_held[terms.indices[~np.isin(term, zero_terms)]] = True
    return is_held
