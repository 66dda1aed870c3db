"""Users' numbers, in lists or square matrices: checked at the door, and added up exactly if integers."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array
from hypersynth.core._checks import as_array

_ASYMMETRY = 1e-12  # relative: a computed matrix, such as one of correlations, is symmetric only to rounding


@dataclass(frozen=True, eq=False)
class Weights:
    floats: Array
    integers: Array | None  # if every weight is one: int64, or Python's own where sums could overflow that

    @classmethod
    def of(cls, values: Iterable[Any], place: Callable[[int], str]) -> Self:
        """`place` names the weight at an index, for messages."""
        if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "biuf":
            listed: Any = values
            floats, whole = values.astype(float), values.dtype.kind != "f"
        else:
            listed = values.tolist() if isinstance(values, np.ndarray) else list(values)
            floats, whole = _as_floats(listed, place)
        for at in np.flatnonzero(~np.isfinite(floats))[:1].tolist():
            raise ValueError(f"{place(at)} is {listed[at]}, but must be finite")
        with np.errstate(over="ignore"):
            total = np.abs(floats).sum()
        if total > 2.0**1021:
            raise ValueError("the weights are so large that their sums overflow: scale them down")
        if whole and total >= 2**60:
            return cls(floats, np.array(list(map(int, listed)), object))
        return cls(floats, np.array(listed, np.int64) if whole else None)

    def only(self, mask: Array) -> Self:
        return type(self)(self.floats[mask], None if self.integers is None else self.integers[mask])

    def followed_by(self, other: Self) -> Self:
        if self.integers is None or other.integers is None:
            return self.of(np.r_[self.floats, other.floats], str)
        return self.of(np.r_[self.integers, other.integers], str)

    @property
    def rounded(self) -> bool:
        """Whether these are integers with more digits than their floats can tell apart."""
        largest = max(self.floats.max(initial=0), -self.floats.min(initial=0))
        if self.integers is None or largest < 2**53:
            return False
        exact = list(map(abs, self.integers.tolist()))
        return max(exact) > 2**53 and largest > 2**40 * math.gcd(*exact)

    def total(self, counts: Array) -> float:
        """The sum of each weight times its count, which is a mask or small integers."""
        if self.integers is not None:
            return int(self.integers @ counts.astype(np.int64).astype(self.integers.dtype, copy=False))
        used = np.flatnonzero(counts)
        return math.fsum(self.floats[used] * counts[used])

    def shifted(self, value: float, gap: float) -> float:
        """A bound `gap` away from `value`: whole if the weights are."""
        if self.integers is not None:
            return value + int(math.copysign(math.floor(abs(gap) * (1 + 1e-12)), gap))
        return value + gap

    def widened(self, gap: float, paid: Array) -> float:
        """A gap from floats, plus the digits that they lack of the weights in the mask `paid`."""
        if self.integers is not None and (gap or self.rounded):
            return gap + 4e-15 * np.abs(self.floats[paid]).sum()
        return gap


def split_infinite(values: Iterable[Any], place: Callable[[int], str]) -> tuple[Weights, Array]:
    """The weights with 0 in place of each infinite one, and the sign of each of those, or 0."""
    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "biuf":
        signs = np.isposinf(values).astype(int) - np.isneginf(values)
        finite: Any = np.where(signs, 0, values) if signs.any() else values
    else:
        finite = values.tolist() if isinstance(values, np.ndarray) else list(values)
        floats = _as_floats(finite, place)[0]
        signs = np.zeros(len(finite), int)
        for at in np.flatnonzero(np.isinf(floats)).tolist():
            if abs(finite[at]) == math.inf:  # and not merely too large for a float
                signs[at] = np.sign(floats[at])
                finite[at] = 0
    for at in np.flatnonzero(np.isnan(np.asarray(finite, float)))[:1].tolist():
        raise ValueError(f"{place(at)} is nan, but must be a number")
    return Weights.of(finite, place), signs


def _as_floats(listed: list[Any], place: Callable[[int], str]) -> tuple[Array, bool]:
    """The numbers as floats, and whether all are integers."""
    kinds = set(map(type, listed))
    for kind in kinds:
        if not issubclass(kind, Real | Decimal | np.bool_):
            at = list(map(type, listed)).index(kind)
            raise TypeError(f"{place(at)} is {listed[at]!r}, which is not a real number")
    try:
        return np.array(listed, float), all(issubclass(kind, Integral) for kind in kinds)
    except OverflowError:
        at = max(range(len(listed)), key=lambda at: abs(listed[at]))
        raise ValueError(f"{place(at)} is too large for a float") from None


def matrix_entries(matrix: Any, name: str, *, symmetric: bool = False) -> tuple[int, Array, Array, Weights]:
    """The size, and each entry's row, column and value. A `symmetric` one is read from the diagonal up."""
    if not sparse.issparse(matrix):
        matrix = as_array(matrix, name)
        matrix = matrix.reshape(0, 0) if matrix.shape == (0,) else matrix
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} must be a square matrix, but has shape {matrix.shape}")
    if sparse.issparse(matrix):
        entries = sparse.coo_array(sparse.triu(sparse.csr_array(matrix)) if symmetric else matrix)
        rows, columns, values = entries.row.astype(np.int64), entries.col.astype(np.int64), entries.data
    else:
        used = np.triu(matrix != 0) if symmetric else matrix != 0
        rows = np.repeat(np.arange(len(used)), np.count_nonzero(used, axis=1))
        columns, values = np.flatnonzero(used) - rows * len(used), matrix[used]
    weights = Weights.of(values, lambda at: f"{name}[{rows[at]}, {columns[at]}]")
    if symmetric:
        _check_symmetry(sparse.csr_array(matrix) if sparse.issparse(matrix) else matrix, name)
    return matrix.shape[0], rows, columns, weights


def _check_symmetry(matrix: Any, name: str) -> None:
    rows, columns = (matrix != matrix.T).nonzero()
    if not len(rows):
        return
    here, there = matrix[rows, columns], matrix[columns, rows]
    wrong = ~np.isclose(here, there, _ASYMMETRY, 0) if matrix.dtype.kind == "f" else np.ones(len(rows), bool)
    for at in np.flatnonzero(wrong)[:1]:
        i, j = rows[at], columns[at]
        raise ValueError(
            f"{name} must be symmetric, but {name}[{i}, {j}] is {here[at]} and {name}[{j}, {i}] is "
            f"{there[at]}. If it holds each edge once, add its transpose to it."
        )
