"""The places where a pass is unsure of a shot, which it leaves to the ensemble."""

from typing import Annotated

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.runtime.jit._routine import routine
from hypersynth.runtime.jit._struct import Float32, Int32, MutableInt, Record, Struct, records_of


class HardRegion(Record):
    shot: Int32
    low: Int32  # its first layer
    high: Int32  # the first layer beyond it
    logical: Int32  # the operator across which the gap is small
    favour: Float32  # the gap in favour of the pass's class, as far as the ensemble is to hear of it


HardRegions = Annotated[Array, records_of(HardRegion)]


class HardRegionList(Struct):
    rows: HardRegions
    count: MutableInt


@routine
def add_hard_region(regions: HardRegionList, shot: int, layers: range, logical: int, favour: float) -> None:
    region = regions.rows[regions.count]
    region.shot = shot
    region.low = layers.start
    region.high = layers.stop
    region.logical = logical
    region.favour = favour
    regions.count += 1


def sort_hard_regions(regions: HardRegionList) -> Array:
    """Brings the rows of one shot and the same layers together. Returns the rows in use."""
    rows = regions.rows[: regions.count]
    if len(rows) > 1:
        rows[:] = rows.take(np.lexsort((rows["logical"], rows["high"], rows["low"], rows["shot"])))
    return rows
