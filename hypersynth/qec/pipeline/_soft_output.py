"""Adds up a shot's risk, from its hard regions and from its gap estimates. See `members/_verdict.py`."""

import math

from hypersynth.qec.lanes._logicals import Logicals
from hypersynth.qec.members._verdict import CHANCE, GAP, OBSERVABLES
from hypersynth.qec.passes._chunk import ShotChunk
from hypersynth.runtime.jit._buffers import Doubles
from hypersynth.runtime.jit._kernel import entry_point
from hypersynth.runtime.jit._routine import inline
from hypersynth.runtime.jit._struct import Struct

_LARGEST_GAP = 700.0  # whose exponential is a finite float64


class Calibration(Struct):
    """For each `GapKind`, the line from an estimate to the log odds that the shot is right."""

    slope: Doubles
    shift: Doubles
    confidence: float  # the factor on the ensemble's log odds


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
            if gap < _LARGEST_GAP:
                chance = 1 / (1 + math.exp(gap))
                add_risk(chunk.risk[shot], gap, chance)
                for observable in logicals.observables[logical]:
                    add_flip_risk(
                        chunk.risk[shot], observable, chance * logicals.operators[logical].flip_chance
                    )
