"""Hyperedges in order of belief, the likeliest first.

Elimination often reads only the first few, so they are filed in buckets and never compared.
"""

from typing import NamedTuple

import numpy as np

from hypersynth.runtime.jit._buffers import Ints
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._struct import MutableInt, Struct

NO_HYPEREDGE = -1


class BeliefScale(NamedTuple):
    """How finely beliefs are told apart. Those beyond the two ends count as the ends."""

    lowest: int
    highest: int
    buckets_per_unit: int


class BeliefQueue(Struct):
    """A linked list for each bucket. All buckets outside `first_bucket:stop_bucket` are empty."""

    lowest: float
    highest: float
    buckets_per_unit: float
    bucket_of_zero: int
    heads: Ints  # [buckets]: the first hyperedge in each
    following: Ints  # [hyperedges]: the next in the same bucket
    first_bucket: MutableInt
    stop_bucket: MutableInt


def new_queue(num_hyperedges: int, scale: BeliefScale) -> BeliefQueue:
    num_buckets = (scale.highest - scale.lowest) * scale.buckets_per_unit + 1
    return BeliefQueue(
        **scale._asdict(),
        bucket_of_zero=-scale.lowest * scale.buckets_per_unit,
        heads=np.full(num_buckets, NO_HYPEREDGE, np.int32),
        following=num_hyperedges,
        first_bucket=num_buckets,
    )


@routine
def clear_queue(queue: BeliefQueue) -> None:
    for bucket in range(queue.first_bucket, queue.stop_bucket):
        queue.heads[bucket] = NO_HYPEREDGE
    queue.first_bucket = len(queue.heads)
    queue.stop_bucket = 0


@inline
def enqueue(queue: BeliefQueue, hyperedge: int, belief: float) -> None:
    """Files a hyperedge by its log odds of being absent. Within a bucket, the last in is the first out."""
    # Clipped as a float, which takes no branch: many beliefs lie beyond the ends.
    belief = belief if belief < queue.highest else queue.highest
    belief = belief if belief > queue.lowest else queue.lowest
    bucket = queue.bucket_of_zero + int(belief * queue.buckets_per_unit)
    if not queue.first_bucket <= bucket < queue.stop_bucket:
        queue.first_bucket = min(queue.first_bucket, bucket)
        queue.stop_bucket = max(queue.stop_bucket, bucket + 1)
    queue.following[hyperedge] = queue.heads[bucket]
    queue.heads[bucket] = hyperedge


@inline
def pop_likeliest(queue: BeliefQueue) -> int:
    """Removes and returns a hyperedge of the lowest bucket, or NO_HYPEREDGE if none is left."""
    while queue.first_bucket < queue.stop_bucket:
        hyperedge = queue.heads[queue.first_bucket]
        if hyperedge != NO_HYPEREDGE:
            queue.heads[queue.first_bucket] = queue.following[hyperedge]
            return hyperedge
        queue.first_bucket += 1
    return NO_HYPEREDGE


@inline
def reached_belief(queue: BeliefQueue) -> float:
    """No hyperedge that is left has a lower belief, up to the width of a bucket."""
    return (queue.first_bucket - queue.bucket_of_zero) / queue.buckets_per_unit
