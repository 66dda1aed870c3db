"""Checks on the matrices and counts that users pass, and the error for a syndrome with no solution."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array, as_columns


class InfeasibleError(ValueError):
    """No set of hyperedges has the syndrome that was asked for."""

    row: int  # where a batch of syndromes was given: the first such one


def as_array(values: Any, name: str) -> Array:
    try:
        return np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} must be an array, with rows of one length") from error


def as_binary_matrix(matrix: Any, name: str) -> sparse.csc_array:
    """Checks a dense or sparse matrix of zeros and ones, and returns a canonical uint8 copy."""
    matrix = matrix if sparse.issparse(matrix) else as_array(matrix, name)
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be two-dimensional, but has shape {matrix.shape}")
    if matrix.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold zeros and ones, but has dtype {matrix.dtype}")
    result = sparse.csc_array(matrix.astype(np.float32) if matrix.dtype == np.float16 else matrix, copy=True)
    result.sum_duplicates()
    result.eliminate_zeros()
    for at in np.flatnonzero(result.data != 1)[:1]:
        place = f"{result.indices[at]}, {np.searchsorted(result.indptr, at, side='right') - 1}"
        raise ValueError(f"{name}[{place}] is {result.data[at]}, but entries must be 0 or 1")
    return as_columns(result.indptr, result.indices, result.shape[0])


def as_count(value: Any, name: str, minimum: int = 0) -> int:
    """Checks an integer option."""
    if not isinstance(value, Integral) or isinstance(value, bool):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}")
    return int(value)


def some(labels: Iterable[object]) -> str:
    """A few labels, for a message."""
    names = sorted(map(repr, labels), key=lambda name: (len(name), name))
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
