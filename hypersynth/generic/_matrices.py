"""A user's square matrix, dense or sparse, as arrays of its entries. None becomes a Python object."""

from typing import Any

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array
from hypersynth.core._checks import as_array
from hypersynth.generic._weights import Weights

_ASYMMETRY = 1e-12  # relative: a computed matrix, such as one of correlations, is symmetric only to rounding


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
