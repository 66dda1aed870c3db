import numpy as np

from hypersynth.core.compiled._heap import Heap, pop, push


def test_items_leave_in_order_of_their_keys():
    keys = np.random.default_rng(0).random(50, np.float32)
    heap = Heap(entries=len(keys) + 1)
    for item, key in enumerate(keys):
        push(heap, key, item)
    assert [pop(heap) for _ in keys] == np.argsort(keys).tolist()
    assert heap.size == 0
