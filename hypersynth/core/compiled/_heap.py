"""A binary heap of integers, least key first."""

from typing import Annotated

import numpy as np

from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._struct import Float32, Int32, MutableInt, Record, Struct, records_of


class HeapEntry(Record):
    key: Float32
    item: Int32


class Heap(Struct):
    """`entries` needs room for one more than the heap will ever hold."""

    entries: Annotated[np.ndarray, records_of(HeapEntry)]
    size: MutableInt


@inline
def least_key(heap: Heap) -> Float32:
    return heap.entries[0].key


@inline
def _assign(entry: HeapEntry, key: Float32, item: int) -> None:
    entry.key = key
    entry.item = item


@routine
def push(heap: Heap, key: Float32, item: int) -> None:
    entries = heap.entries
    hole = heap.size
    heap.size = hole + 1
    while hole:
        parent = (hole - 1) >> 1
        if entries[parent].key <= key:
            break
        _assign(entries[hole], entries[parent].key, entries[parent].item)
        hole = parent
    _assign(entries[hole], key, item)


@routine
def pop(heap: Heap) -> int:
    """Removes the item with the least key, and returns it."""
    entries = heap.entries
    size = heap.size - 1
    heap.size = size
    least = entries[0].item
    last = entries[size]
    hole = 0
    child = 1
    while child < size:
        child += entries[child + 1].key < entries[child].key
        if entries[child].key >= last.key:
            break
        _assign(entries[hole], entries[child].key, entries[child].item)
        hole = child
        child = 2 * child + 1
    _assign(entries[hole], last.key, last.item)
    return least
