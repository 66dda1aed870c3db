"""Ising models and QUBO. One extra node stands for -1 or 0, and a variable is up when cut off from it."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array
from hypersynth.core._checks import as_array
from hypersynth.generic._answer import Answer, BestSolution
from hypersynth.generic._cut_costs import cheapest_cut
from hypersynth.generic._weights import Weights
from hypersynth.solvers._run import Run


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class EnergyResult(Answer):
    """A low state. `replacements()` tells, for each variable, what it costs to give it the other value.

    Attributes:
        energy: The energy of the state.
        state: Each variable's value: -1 or +1 from `ising`, 0 or 1 from `qubo`.
        lower_bound: No state has a lower energy.
    """

    energy: float
    state: dict[Any, int]
    lower_bound: float

    def __repr__(self) -> str:
        return self._summary(f"energy {self.energy:.12g}", self.lower_bound)


@dataclass(frozen=True)
class _Polynomial:
    """Term t is weights[t] times the variables first[t] and second[t]. Variable -1 is the constant 1."""

    variables: list[Any]
    first: Array
    second: Array
    weights: Weights
    down: int  # the lower of a variable's two values

    def values(self, cut: Array) -> Array:
        return np.where(cut[: len(self.variables)], 1, self.down)

    def energy(self, cut: Array) -> float:
        values = np.r_[self.values(cut), 1]
        return self.weights.total(values[self.first] * values[self.second])


def ising(
    h: Mapping[Any, float] | Iterable[float],
    J: Mapping[tuple[Any, Any], float],
    *,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int = 1,
    progress: bool = False,
) -> EnergyResult:
    """Minimises the sum of h[i] s[i] and J[i, j] s[i] s[j] over spins s of -1 and +1, as dimod defines it.

    `h` is a dict, or a sequence for the variables 0, 1, .... With no field, turning every spin over gives a
    mirror image, so the first variable is held at -1. The options are those of `max_cut`.

    >>> result = ising({"a": 1}, {("a", "b"): 2, ("b", "c"): -1})
    >>> result.energy, result.state
    (-4, {'a': -1, 'b': 1, 'c': 1})
    """
    run = Run(time_limit, seed, workers, progress)
    if isinstance(h, str) or not isinstance(h, Iterable):
        raise TypeError(f"h must be a dict of fields, which may be empty, not {h!r}")
    fields = dict(h) if isinstance(h, Mapping) else dict(enumerate(h))
    model = _from_dicts(fields, J, "J", -1)
    size, weights = len(model.variables), model.weights.floats
    # Zero-weight links give free variables a place, so that turning one over counts as another state.
    anchor = size if weights[: len(fields)].any() else 0
    links = np.zeros(size)
    links[: len(fields)] = 2 * weights[: len(fields)]
    pairs = slice(len(fields), None)
    ends = np.r_[np.arange(size), model.first[pairs]], np.r_[np.full(size, anchor), model.second[pairs]]
    return _minimise(model, ends, np.r_[links, -2 * weights[pairs]], run)


def qubo(
    Q: Any, *, time_limit: float | None = None, seed: int = 0, workers: int = 1, progress: bool = False
) -> EnergyResult:
    """Minimises the sum of Q[i, j] x[i] x[j] over x of 0 and 1. Both triangles of Q count.

    `Q` is a dict {(i, j): weight} or a square matrix, dense or sparse. The options are those of `max_cut`.

    >>> qubo([[-1, 3], [0, -2]]).state
    {0: 0, 1: 1}
    """
    run = Run(time_limit, seed, workers, progress)
    model = _from_dicts({}, Q, "Q", 0) if isinstance(Q, Mapping) else _from_matrix(Q)
    size, weights = len(model.variables), model.weights.floats
    ends = np.r_[np.arange(size), model.first], np.r_[np.full(size, size), model.second]

    def cut_costs(halves: Array) -> Array:
        """x y = (x + y - [x != y]) / 2, which also holds where y is x."""
        links = np.bincount(np.r_[model.first, model.second], np.r_[halves, halves], size)
        return np.r_[links, np.where(model.first == model.second, 0, -halves)]

    # A penalty above all rewards together is never paid, and its digits would swamp theirs in the links.
    rewards = -weights[weights < 0].sum()
    ceiling = 2.0 ** (math.frexp(rewards)[1] + 1)
    return _minimise(model, ends, cut_costs(weights / 2), run, cut_costs(np.minimum(weights, ceiling) / 2))


def _minimise(
    model: _Polynomial, ends: tuple[Array, Array], costs: Array, run: Run, tamed: Array | None = None
) -> EnergyResult:
    """`tamed` are costs with the same optimum, to search in place of `costs`."""
    size, searched = len(model.variables) + 1, costs if tamed is None else tamed
    found = cheapest_cut(
        size, ends, searched, run, name="energy", value=model.energy, weights=model.weights, links=size - 1
    )
    describe = partial(_describe, model)
    return BestSolution(
        found.edges, costs, model.variables, found.near_cycles, describe, found.bound, found.proven, True
    ).answer()


def _describe(model: _Polynomial, best: BestSolution, cut: Array) -> EnergyResult:
    energy, state = model.energy(cut), dict(zip(model.variables, model.values(cut).tolist(), strict=True))
    return EnergyResult(energy=energy, state=state, **best.shared(cut, energy))


def _from_dicts(linear: dict[Any, Any], quadratic: Any, name: str, down: int) -> _Polynomial:
    if not isinstance(quadratic, Mapping):
        raise TypeError(f"{name} must be a dict {{(i, j): weight}}, not a {type(quadratic).__name__}")
    number: dict[Hashable, int] = {variable: at for at, variable in enumerate(linear)}
    terms = [(at, -1) for at in range(len(linear))]
    for key in quadratic:
        if not isinstance(key, tuple) or len(key) != 2:
            raise ValueError(f"{name} has the key {key!r}, but keys must be pairs (i, j)")
        terms.append((number.setdefault(key[0], len(number)), number.setdefault(key[1], len(number))))
    keys = [*linear, *quadratic]
    weights = Weights.of(
        [*linear.values(), *quadratic.values()],
        lambda at: f"{'h' if at < len(linear) else name}[{keys[at]!r}]",
    )
    first, second = np.array(terms, np.int64).reshape(-1, 2).T
    return _Polynomial(list(number), first, second, weights, down)


def _from_matrix(matrix: Any) -> _Polynomial:
    if not sparse.issparse(matrix):
        matrix = as_array(matrix, "Q")
        matrix = matrix.reshape(0, 0) if matrix.shape == (0,) else matrix
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"Q must be a dict or a square matrix, but has shape {matrix.shape}")
    if sparse.issparse(matrix):
        entries = sparse.coo_array(matrix)
        first, second, values = entries.row.astype(np.int64), entries.col.astype(np.int64), entries.data
    else:
        first, second = np.nonzero(matrix != 0)
        values = matrix[first, second]
    weights = Weights.of(values, lambda at: f"Q[{first[at]}, {second[at]}]")
    return _Polynomial(list(range(matrix.shape[0])), first, second, weights, 0)
