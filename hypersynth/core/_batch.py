"""Many sets of hyperedges side by side, one to a row of a sparse matrix.

A batch is a canonical (sorted, no repeats, no stored zeros) `csr_array` of dtype bool. One scipy
call costs more than a whole small problem, so everything inside the package works on batches.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt
from scipy import sparse

Array: TypeAlias = npt.NDArray[Any]
Batch: TypeAlias = sparse.csr_array


def from_ragged(indptr: Array, indices: Array, num_edges: int) -> Batch:
    """Row i holds `indices[indptr[i]:indptr[i + 1]]`, which must not repeat an entry."""
    kind = np.int32 if max(num_edges, len(indices)) < 2**31 else np.int64
    batch = sparse.csr_array(
        (np.ones(len(indices), bool), np.array(indices, kind), np.array(indptr, kind)),
        shape=(len(indptr) - 1, num_edges),
    )
    batch.sort_indices()
    return batch


def narrow(links: sparse.csr_array) -> sparse.csr_array:
    """With 32-bit indices, which the graph routines of SciPy before 1.15 insist on."""
    links.indices, links.indptr = links.indices.astype(np.int32), links.indptr.astype(np.int32)
    return links


def from_rows(sets: Sequence[Array], num_edges: int) -> Batch:
    indices = np.concatenate(sets) if len(sets) else np.zeros(0, np.int64)
    return from_ragged(offsets([len(s) for s in sets]), indices, num_edges)


def from_pairs(row: Array, column: Array, shape: tuple[int, int]) -> Batch:
    """The entries that are named an odd number of times."""
    kind = np.int32 if max(*shape, len(row)) < 2**31 else np.int64
    places = (np.asarray(row, kind), np.asarray(column, kind))
    return odd(sparse.csr_array((np.ones(len(row), np.uint8), places), shape=shape))


def odd(counts: sparse.csr_array) -> Batch:
    """The odd entries of a matrix of integers. Overflow keeps parity, so uint8 counts are enough."""
    batch = sparse.csr_array(((counts.data & 1) != 0, counts.indices, counts.indptr), shape=counts.shape)
    batch.eliminate_zeros()
    batch.sort_indices()
    return batch


def product(left: Batch, right: Batch) -> Batch:
    """The matrix product over GF(2): row i is the XOR of the rows of `right` that `left[i]` names."""
    return odd(_as_counts(left) @ _as_counts(right))


def xor_of_rows(batch: Batch, chosen: Array) -> Array:
    """One row of a `product`, as sorted columns, without the fixed cost of building sparse matrices."""
    starts = batch.indptr.take(chosen)
    sizes = batch.indptr.take(chosen + 1) - starts
    columns: set[int] = set()
    for start, size in zip(starts.tolist(), sizes.tolist(), strict=True):
        columns.symmetric_difference_update(batch.indices[start : start + size].tolist())
    return np.array(sorted(columns), np.int64)


def _as_counts(batch: Batch) -> sparse.csr_array:
    return sparse.csr_array((batch.data.view(np.uint8), batch.indices, batch.indptr), shape=batch.shape)


def stack(batches: Sequence[Batch]) -> Batch:
    return batches[0] if len(batches) == 1 else sparse.vstack(batches, format="csr")


def rows(batch: Batch) -> list[Array]:
    indices = batch.indices.astype(np.int64)
    return [indices[start:stop] for start, stop in pairwise(batch.indptr.tolist())]


def entries(matrix: sparse.sparray) -> Iterator[tuple[int, int]]:
    """The row and column of each stored entry, in the order of storage."""
    listed = matrix.tocoo()
    return zip(listed.row.tolist(), listed.col.tolist(), strict=True)


def row_of_entries(batch: Batch) -> Array:
    return np.repeat(np.arange(batch.shape[0]), np.diff(batch.indptr))


def xor_rows(batch: Batch, words: Array) -> Array:
    """For each row, the XOR of `words[e]` over its entries e. `words` is [columns] or [columns, n]."""
    running = np.zeros((batch.nnz + 1, *words.shape[1:]), words.dtype)
    np.bitwise_xor.accumulate(words[batch.indices], axis=0, out=running[1:])
    return running[batch.indptr[1:]] ^ running[batch.indptr[:-1]]


def offsets(sizes: npt.ArrayLike) -> Array:
    """Where each of several runs of these sizes starts, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])


def run_starts(*columns: Array) -> Array:
    """A mask of the places where any of the columns differs from the place before."""
    starts = np.zeros(len(columns[0]), bool)
    starts[:1] = True
    for column in columns:
        starts[1:] |= column[1:] != column[:-1]
    return starts


def run_leaders(*columns: Array) -> Array:
    """For each place, the first place of its run of equal values."""
    starts = run_starts(*columns)
    return np.flatnonzero(starts)[np.cumsum(starts) - 1]


def lightest_of_groups(weight: Array, *groups: Array) -> tuple[Array, Array]:
    """The first lightest place of each group of equal values, in sorted order, and each place's group."""
    order = np.lexsort((weight, *groups[::-1]))
    starts, group = run_starts(*(column[order] for column in groups)), np.empty_like(order)
    group[order] = np.cumsum(starts) - 1
    return order[starts], group


def random_words(count: int, stream: int) -> Array:
    """Fixed pseudo-random uint64 words, for hashing a set as the XOR of its entries' words."""
    return scramble(np.arange(count, dtype=np.uint64) + np.uint64(stream << 48))


def scramble(numbers: Array) -> Array:
    """A pseudo-random word for each uint64, by the SplitMix64 mixing function."""
    words = (numbers + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    words = (words ^ words >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ words >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return words ^ words >> np.uint64(31)


def as_columns(indptr: Array, indices: Array, height: int) -> sparse.csc_array:
    """The transpose of `from_ragged`, in uint8: the form of a hypergraph's matrices."""
    return from_ragged(indptr, indices, height).astype(np.uint8).T
