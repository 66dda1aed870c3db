"""Matching synthesis (Jones, arXiv 2408.12135), for many problems in one call."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from hypersynth.core._batch import (
    Array,
    Batch,
    from_pairs,
    from_ragged,
    lightest_of_groups,
    product,
    row_of_entries,
    run_leaders,
    run_starts,
    stack,
    xor_rows,
)
from hypersynth.core._decomposition import Method, Splitter
from hypersynth.core._hypergraph import Hypergraph, class_keys
from hypersynth.core._toggles import candidates


@dataclass(frozen=True)
class BatchPool:
    """Solutions of many problems, one to a row. Rows with the same `owner` have the same syndrome."""

    owner: Array
    solutions: Batch
    weight: Array
    key: Array  # of the class: see `class_keys`
    pinned: Array  # the row's class is never dropped
    truncated: bool = False  # some class was dropped

    @classmethod
    def of(
        cls, graph: Hypergraph, solutions: Batch, owner: Array | None = None, *, pinned: bool = False
    ) -> Self:
        """By default, each row is a problem of its own."""
        count = solutions.shape[0]
        owner = np.arange(count) if owner is None else owner
        key = xor_rows(solutions, class_keys(graph))
        return cls(owner, solutions, solutions @ graph.weights, key, np.full(count, pinned))

    @classmethod
    def join(cls, pools: Sequence[Self]) -> Self:
        return cls(
            np.concatenate([pool.owner for pool in pools]),
            stack([pool.solutions for pool in pools]),
            np.concatenate([pool.weight for pool in pools]),
            np.concatenate([pool.key for pool in pools]),
            np.concatenate([pool.pinned for pool in pools]),
            any(pool.truncated for pool in pools),
        )

    def lightest_per_class(self) -> Self:
        return self[lightest_of_groups(self.weight, self.owner, self.key)[0]]

    def __len__(self) -> int:
        return len(self.owner)

    def __getitem__(self, at: Array) -> Self:
        return type(self)(
            self.owner[at], self.solutions[at], self.weight[at], self.key[at], self.pinned[at], self.truncated
        )


class Pieces(NamedTuple):
    """The pieces of the differences between pairs of solutions."""

    pair: Array
    edges: Batch
    delta: Array  # the relative weight: what applying the piece adds to the pair's first solution
    key: Array  # 0 for a cycle; otherwise the piece is a logical, and changes the class


@dataclass(frozen=True)
class Synthesis:
    """The operations of synthesis on one hypergraph.

    Each returns a pool with one row per owner and class, sorted by owner and then by weight.
    """

    graph: Hypergraph
    method: Method = Method()  # noqa: RUF009 (frozen, so safe to share)
    max_classes: int = 64
    beam: int = 0  # classes followed within one difference, if more than `max_classes`

    def combine(self, pool: BatchPool, first: Array, second: Array) -> tuple[BatchPool, Pieces]:
        """Synthesises the pairs of rows `first[i]`, `second[i]`, and also returns their pieces."""
        # The paper's steps 1 to 3: take the differences, split them, weigh the pieces.
        pieces = weigh_pieces(self.graph, pool.solutions[first], pool.solutions[second], self.method.split)

        # Step 4: apply each piece that lowers the weight. That is the pair's lightest solution, and
        # toggling a few logicals from there gives its lightest in each other class.
        lighter = np.flatnonzero(pieces.delta < 0)
        applied = from_pairs(pieces.pair[lighter], lighter, (len(first), len(pieces.pair)))
        width = max(self.max_classes + 1, self.beam)
        pair, toggled = candidates(
            pieces.pair, pieces.delta, pieces.key, len(first), self.method.recombine, width
        )
        chosen = applied[pair] != toggled

        # Build only the solutions that win their class. The first candidates are in the inputs' classes.
        base = first[pair]
        weight = pool.weight[base] + chosen @ pieces.delta
        key = pool.key[base] ^ xor_rows(chosen, pieces.key)
        pinned = np.zeros(len(pair), bool)
        pinned[: 2 * len(first)] = pool.pinned[np.r_[first, second]]
        best, pinned, dropped = _best_per_class(pool.owner[base], key, weight, pinned, self.max_classes)
        solutions = pool.solutions[base[best]] != product(chosen[best], pieces.edges)
        weight = solutions @ self.graph.weights
        result = BatchPool(
            pool.owner[base[best]], solutions, weight, key[best], pinned, pool.truncated or dropped
        )
        return result, pieces

    def merge(self, *pools: BatchPool) -> BatchPool:
        """Synthesises each row with its owner's lightest, and with the lightest of its own class."""
        pool = BatchPool.join(pools)
        if not len(pool):
            return pool
        lightest = np.take(*lightest_of_groups(pool.weight, pool.owner))
        leader = np.take(*lightest_of_groups(pool.weight, pool.owner, pool.key))
        row = np.arange(len(pool))
        alone = np.bincount(lightest, minlength=len(pool)) == 1
        across = (lightest != row) | alone
        within = (leader != row) & (leader != lightest)
        return self.combine(pool, np.r_[lightest[across], leader[within]], np.r_[row[across], row[within]])[0]

    def merge_all(self, pools: Sequence[BatchPool]) -> BatchPool:
        """Merges pools as a binary tree, with one call for each level."""
        slots = 1 << max(1, (len(pools) - 1).bit_length())
        pool = BatchPool.join([replace(p, owner=p.owner * slots + slot) for slot, p in enumerate(pools)])
        while slots > 1:
            pool = self.merge(replace(pool, owner=pool.owner // 2))
            slots //= 2
        return pool


def weigh_pieces(graph: Hypergraph, first: Batch, second: Batch, split: Splitter) -> Pieces:
    """Splits the difference of each row of `first` and the same row of `second`."""
    signed = second.astype(np.int8) - first.astype(np.int8)
    label = split(graph, from_ragged(signed.indptr, signed.indices, graph.num_edges))
    count = int(label.max(initial=-1)) + 1
    pair = np.zeros(count, np.int64)
    pair[label] = row_of_entries(signed)
    edges = from_pairs(label, signed.indices, (count, graph.num_edges))
    delta = np.bincount(label, signed.data * graph.weights[signed.indices], count).astype(float)
    return Pieces(pair, edges, delta, xor_rows(edges, class_keys(graph)))


def _best_per_class(
    owner: Array, key: Array, weight: Array, pinned: Array, most: int
) -> tuple[Array, Array, bool]:
    """The winning candidates in pool order, whether each is pinned, and whether a class was dropped."""
    best, group = lightest_of_groups(weight, owner, key)
    order = np.lexsort((weight[best], owner[best]))
    best, pinned = best[order], np.isin(order, group[pinned])
    safe = pinned | run_starts(owner[best])
    order = np.lexsort((~safe, owner[best]))
    keep = safe.copy()
    keep[order] |= np.arange(len(best)) - run_leaders(owner[best]) < most
    return best[keep], pinned[keep], not keep.all()
