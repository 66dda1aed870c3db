"""Adds up a shot's risk, from its hard regions and from its gap estimates. See `members/_verdict.py`."""

import math

from hypersynth.qec.lanes._logicals import Logicals
from hypersynth.qec.members._verdict import CHANCE, GAP, OBSERVABLES
from hypersynth.qec.passes._chunk import ShotChunk
from hypersynth.qec.passes._hard_regions import HardRegions
from hypersynth.runtime.jit._buffers import Doubles
from hypersynth.runtime.jit._kernel import entry_point
from hypersynth.runtime.jit._routine import inline
from hypersynth.runtime.jit._struct import Struct

_LARGEST_GAP = 700.0  # whose exponential is a finite float64
TAIL = 7.0  # the log odds beyond which a line may bend


class Calibration(Struct):
    """From estimates to chances of an error. `_calibration.py` fits it."""

    # For each `GapKind`: the line from an estimate to log odds, and a chance that is added to any estimate's.
    slope: Doubles
    shift: Doubles
    floor: Doubles
    tail_slope: float  # the factor on the slopes beyond `TAIL`
    confidence: float  # the factor on the ensemble's log odds
    ensemble_floor: float  # the chance that is added for each hard region


@inline
def add_risk(risk: Doubles, gap: float, chance: float) -> None:
    """Adds one more independent way in which a shot may be wrong."""
    risk[CHANCE] += chance * (1 - risk[CHANCE])
    risk[GAP] = min(risk[GAP], gap)


@inline
def add_flip_risk(risk: Doubles, observable: int, chance: float) -> None:
    """The same for one observable. Two wrong flips of it cancel."""
    risk[OBSERVABLES + observable] += chance * (1 - 2 * risk[OBSERVABLES + observable])


@entry_point
def add_estimated_risks(chunk: ShotChunk, logicals: Logicals, calibration: Calibration, count: int) -> None:
    """Adds to the first `count` shots' risks the gaps that were too large to need the ensemble."""
    for shot in range(count):
        for logical in range(len(logicals.operators)):
            estimate = chunk.estimates[shot, logical]
            gap = max(calibration.slope[estimate.kind] * estimate.gap + calibration.shift[estimate.kind], 0.0)
            gap = min(gap, TAIL + calibration.tail_slope * (gap - TAIL))
            if gap < _LARGEST_GAP:
                chance = min(1 / (1 + math.exp(gap)) + calibration.floor[estimate.kind], 0.5)
                _add_operator_risk(chunk.risk[shot], logicals, logical, chance)


@entry_point
def add_ensemble_floor(
    chunk: ShotChunk, logicals: Logicals, calibration: Calibration, regions: HardRegions
) -> None:
    """Adds, for each of these regions, the chance that no member has met the right class."""
    for region in regions:
        _add_operator_risk(chunk.risk[region.shot], logicals, region.logical, calibration.ensemble_floor)


@inline
def _add_operator_risk(risk: Doubles, logicals: Logicals, logical: int, chance: float) -> None:
    add_risk(risk, math.log((1 - chance) / chance), chance)
    for observable in logicals.observables[logical]:
        add_flip_risk(risk, observable, chance * logicals.operators[logical].flip_chance)
