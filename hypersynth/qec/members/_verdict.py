"""What decoding says about shots, and how several doubts about one shot add up."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from hypersynth.core._batch import Array, Batch
from hypersynth.core._checks import InfeasibleError

SURE = 30.0  # the gap of a shot for which no other class was met
# A *risk* is a row of floats for each shot: the chance that any of its doubts was decided wrongly, the least
# gap among them, and from column `OBSERVABLES` on the chance that each observable is wrong.
CHANCE, GAP, OBSERVABLES = range(3)


class UnexplainedError(Exception):
    """No set of errors gives the detection events of a row. The decoder turns it into `InfeasibleError`."""

    def __init__(self, row: int) -> None:
        super().__init__(row)
        self.row = row


def impossible_shot(shot: int, packed: Array) -> InfeasibleError:
    """The error for a bit-packed shot, with the attributes `shot` and `detectors`."""
    fired = np.flatnonzero(np.unpackbits(packed, bitorder="little")).tolist()
    names = " ".join(f"D{d}" for d in fired[:40]) + (
        f" and {len(fired) - 40} more" if len(fired) > 40 else ""
    )
    error = InfeasibleError(
        f"shot {shot} is impossible: no set of the model's errors fires just {names or 'nothing'}"
    )
    vars(error).update(shot=shot, detectors=fired)
    return error


def no_risk(shots: int, observables: int) -> Array:
    risk = np.zeros((shots, OBSERVABLES + observables))
    risk[:, GAP] = np.inf
    return risk


def risk_of_classes(shots: int, shot: Array, flips: Array, gaps: Array) -> Array:
    """The risk from rivals that exclude each other, each with its shot, its other observables and its gap."""
    risk, odds = no_risk(shots, flips.shape[1]), np.exp(-np.maximum(gaps, -SURE))
    share = odds / (1 + np.bincount(shot, odds, shots))[shot]
    np.add.at(risk, shot, np.c_[share, 0 * share, flips * share[:, None]])
    np.minimum.at(risk[:, GAP], shot, gaps)
    return risk


def both_risks(first: Array, second: Array) -> Array:
    """Of independent doubts. Two wrong flips of one observable cancel."""
    risk = first + second
    risk[:, CHANCE] -= first[:, CHANCE] * second[:, CHANCE]
    risk[:, GAP] = np.minimum(first[:, GAP], second[:, GAP])
    risk[:, OBSERVABLES:] -= 2 * first[:, OBSERVABLES:] * second[:, OBSERVABLES:]
    return np.asarray(risk)


def soft_output(risk: Array) -> tuple[Array, Array, Array]:
    """Each shot's error probability, its gap, and a gap for each observable."""
    unopposed, each = np.isinf(risk[:, GAP]), risk[:, OBSERVABLES:]
    gaps = np.where(unopposed, SURE, risk[:, GAP])
    by_observable = np.where(each > 0, -logit(each.clip(1e-300, 1 - 1e-16)), np.maximum(gaps, SURE)[:, None])
    chances = np.minimum(risk[:, CHANCE], each.sum(axis=1))
    cancelled = chances < risk[:, CHANCE] * (
        1 - 1e-9
    )  # several doubts lead to one class, and add up to its odds
    gaps = np.where(cancelled, np.minimum(gaps, by_observable.min(axis=1, initial=np.inf)), gaps)
    return np.where(unopposed, expit(-SURE), chances), gaps, by_observable


class Verdict(NamedTuple):
    flips: Array  # uint8[shots, observables]
    risk: Array | None  # if soft output was asked for
    solutions: Batch | None  # if they were


class Trace:
    """What an engine met while it decoded one shot, for `explain`."""

    def __init__(self) -> None:
        self.base: Batch | None = None
        self.changes: list[Batch] = []  # changes to the base solution
        self.others: list[tuple[Batch, Array]] = []  # changes to the answer, and the log odds against each

    def tried(self, changes: Batch) -> None:
        self.changes.append(changes)

    def other_classes(self, changes: Batch, gaps: Array) -> None:
        self.others.append((changes, gaps))
