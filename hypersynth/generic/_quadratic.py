"""Ising models and QUBO. One extra node stands for -1 or 0, and a variable is up when cut off from it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.core._checks import some
from hypersynth.generic._answer import Answer, BestSolution
from hypersynth.generic._cut_costs import cheapest_cut
from hypersynth.generic._weights import Weights, matrix_entries
from hypersynth.solvers._precision import exact_sums
from hypersynth.solvers._run import Run


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class EnergyResult(Answer):
    """A low state. `replacements()` tells, for each variable, what it costs to give it the other value.

    Attributes:
        energy: The energy of the state.
        state: Each variable's value: -1 or +1 from `ising`, 0 or 1 from `qubo` and `hubo`.
        lower_bound: No state has a lower energy.
    """

    energy: float
    state: dict[Any, int]
    lower_bound: float

    def __repr__(self) -> str:
        return self._summary(f"energy {self.energy:.12g}", self.lower_bound)


@dataclass(frozen=True)
class EnergyModel(ABC):
    """A sum of terms with these `weights`. A `cut` starts with a mask of the variables that are up."""

    variables: list[Any]
    weights: Weights
    down: int  # the lower of a variable's two values
    offset: float = 0

    def values(self, cut: Array) -> Array:
        return np.where(cut[: len(self.variables)], 1, self.down)

    @abstractmethod
    def energy(self, cut: Array) -> float:
        """Without the offset."""

    def describe(self, best: BestSolution, cut: Array) -> EnergyResult:
        energy = self.energy(cut)
        state = dict(zip(self.variables, self.values(cut).tolist(), strict=True))
        shared: dict[str, Any] = best.shared(cut, energy) | {"lower_bound": best.bound + self.offset}
        return EnergyResult(energy=energy + self.offset, state=state, **shared)

    def sides(self, states: Any) -> list[Array]:
        """The user's initial states, as the sides of the variables and of the extra node."""
        if isinstance(states, str | Mapping) or not isinstance(states, Iterable):
            raise TypeError(f"initial_states must be an iterable of states, not {states!r:.60}")
        return [np.r_[self._ups(state, f"initial state {at}"), False] for at, state in enumerate(states)]

    def _ups(self, state: Any, name: str) -> Array:
        if isinstance(state, str | set | frozenset) or not isinstance(state, Iterable):
            raise TypeError(f"{name} must be a dict or a sequence of values, not {state!r:.60}")
        given = state if isinstance(state, Mapping) else dict(enumerate(state))
        for variable in self.variables:
            if variable not in given:
                raise ValueError(f"{name} has no value for the variable {variable!r}")
            if np.ndim(given[variable]) or given[variable] not in (self.down, 1):
                raise ValueError(f"{name} has {given[variable]!r} for {variable!r}, not {self.down} or 1")
        if len(given) > len(self.variables):
            extra = some(set(given) - set(self.variables))
            raise ValueError(f"{name} has values for {extra}, which are not variables of the problem")
        return np.array([given[variable] == 1 for variable in self.variables], bool)


@dataclass(frozen=True, kw_only=True)
class Quadratic(EnergyModel):
    """Term t is weights[t] times the variables first[t] and second[t]. Variable -1 is the constant 1."""

    first: Array
    second: Array

    def energy(self, cut: Array) -> float:
        values = np.r_[self.values(cut), 1].astype(np.int8)
        return self.weights.total(values[self.first] * values[self.second])


def spin_pairs(fields: dict[Any, Any], couplings: Any, offset: Any) -> Quadratic:
    """The model of `ising`, whose couplings are a dict of pairs or a matrix."""
    if isinstance(couplings, Mapping):
        model = _from_dicts(fields, couplings, "J", -1)
    else:
        model = _from_matrix(couplings, "J", -1)
        model = _with_fields(model, dict.fromkeys(model.variables, 0) | fields)
    return replace(model, offset=as_offset(offset))


def minimise_spins(model: Quadratic, initial_states: Any, run: Run) -> EnergyResult:
    size, weights = len(model.variables), model.weights.floats
    pairs = model.second >= 0
    links = exact_sums((model.first[~pairs],), 2 * weights[~pairs], size)
    # Zero-weight links give free variables a place, so that turning one over counts as another state.
    anchor = size if links.any() else 0
    ends = np.r_[np.arange(size), model.first[pairs]], np.r_[np.full(size, anchor), model.second[pairs]]
    return _minimise(model, ends, np.r_[links, -2 * weights[pairs]], model.sides(initial_states), run)


def qubo(
    Q: Any,
    *,
    offset: float = 0,
    initial_states: Iterable[Mapping[Any, int] | Iterable[int]] = (),
    time_limit: float | None = None,
    seed: int = 0,
    workers: int = 1,
    progress: bool = False,
) -> EnergyResult:
    """Minimises the sum of Q[i, j] x[i] x[j] over x of 0 and 1. Both triangles of Q count.

    The options not named here are those of `max_cut`.

    Args:
        Q: A dict {(i, j): weight} or a square matrix, dense or sparse.
        offset: A constant that is added to every energy and to the bound.
        initial_states: States to start from, each a dict of every variable's value, or a sequence for the
            variables 0, 1, .... The result is no worse than any of them.

    >>> qubo([[-1, 3], [0, -2]]).state
    {0: 0, 1: 1}
    """
    run = Run(time_limit, seed, workers, progress)
    model = _from_dicts({}, Q, "Q", 0) if isinstance(Q, Mapping) else _from_matrix(Q, "Q", 0)
    return minimise_bits(replace(model, offset=as_offset(offset)), initial_states, run)


def minimise_bits(model: Quadratic, initial_states: Any, run: Run) -> EnergyResult:
    size, weights, starts = len(model.variables), model.weights.floats, model.sides(initial_states)
    ends = np.r_[np.arange(size), model.first], np.r_[np.full(size, size), model.second]

    def cut_costs(terms: Array) -> Array:
        """x y = (x + y - [x != y]) / 2, which also holds where y is x."""
        links = exact_sums((model.first, model.second), terms, size)
        return np.r_[links, np.where(model.first == model.second, 0, -terms)] / 2

    ceiling = penalty_ceiling(weights)
    tamed = cut_costs(np.minimum(weights, ceiling)) if weights.max(initial=0) > ceiling else None
    if tamed is not None:
        starts.append(np.zeros(size + 1, bool))  # it pays none, so neither does the result
    return _minimise(model, ends, cut_costs(weights), starts, run, tamed, model.weights.total(weights < 0))


def penalty_ceiling(weights: Array) -> float:
    """A penalty on bits above all rewards together is never paid, and more digits would only swamp theirs."""
    return 2.0 ** (math.frexp(-np.minimum(weights, 0).sum())[1] + 1)


def _minimise(
    model: Quadratic,
    ends: tuple[Array, Array],
    costs: Array,
    starts: list[Array],
    run: Run,
    tamed: Array | None = None,
    ideal: float | None = None,
) -> EnergyResult:
    """`tamed` are costs with the same optimum, to search in place of `costs`. No energy is below `ideal`."""
    size, searched = len(model.variables) + 1, costs if tamed is None else tamed
    run.offset = model.offset
    found = cheapest_cut(
        size,
        ends,
        searched,
        run,
        name="energy",
        value=model.energy,
        weights=model.weights,
        links=size - 1,
        starts=starts,
        ideal=ideal,
    )
    return BestSolution(
        found.edges,
        costs,
        model.variables,
        found.near_cycles,
        model.describe,
        found.bound,
        found.proven,
        True,
    ).answer()


def as_offset(offset: Any) -> float:
    return Weights.of([offset], lambda _: "offset").total(np.ones(1, bool))


def _from_dicts(linear: dict[Any, Any], quadratic: Mapping[Any, Any], name: str, down: int) -> Quadratic:
    number: dict[Hashable, int] = {variable: at for at, variable in enumerate(linear)}
    terms = [(at, -1) for at in range(len(linear))]
    for key in quadratic:
        if not isinstance(key, tuple) or len(key) != 2:
            raise ValueError(
                f"{name} has the key {key!r}, but keys must be pairs (i, j). `hubo` takes others"
            )
        terms.append((number.setdefault(key[0], len(number)), number.setdefault(key[1], len(number))))
    keys = [*linear, *quadratic]
    weights = Weights.of(
        [*linear.values(), *quadratic.values()],
        lambda at: f"{'h' if at < len(linear) else name}[{keys[at]!r}]",
    )
    first, second = np.array(terms, np.int64).reshape(-1, 2).T
    return Quadratic(list(number), weights, down, first=first, second=second)


def _from_matrix(matrix: Any, name: str, down: int) -> Quadratic:
    size, first, second, weights = matrix_entries(matrix, name)
    return Quadratic(list(range(size)), weights, down, first=first, second=second)


def _with_fields(model: Quadratic, fields: dict[Any, Any]) -> Quadratic:
    """`fields` starts with each of the matrix's rows, in order."""
    if extra := list(fields)[(size := len(model.variables)) :]:
        raise ValueError(f"h has fields for {some(extra)}, but J is a matrix of {size} rows")
    weights = Weights.of(fields.values(), lambda at: f"h[{at}]").followed_by(model.weights)
    first, second = np.r_[np.arange(size), model.first], np.r_[np.full(size, -1), model.second]
    return replace(model, first=first, second=second, weights=weights)
