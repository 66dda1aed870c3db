"""What decoding says about shots, and how several doubts about one shot add up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from hypersynth.core._batch import Array, Batch, run_starts
from hypersynth.core._checks import InfeasibleError

SURE = 30.0  # the gap of a shot for which no other class was met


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


class Doubts(NamedTuple):
    """Independent places where a shot's prediction may be wrong."""

    shot: Array
    key: Array  # the class key by which the likeliest rival differs
    gap: Array  # the log odds over that rival
    chance: Array  # that any rival is right

    @staticmethod
    def of(shot: Array, key: Array, gap: Array) -> "Doubts":
        return Doubts(shot, key, gap, expit(-gap))

    @staticmethod
    def join(parts: Sequence["Doubts"]) -> "Doubts":
        none = Doubts.of(np.zeros(0, np.int64), np.zeros(0, np.uint64), np.zeros(0))
        return Doubts(*map(np.concatenate, zip(none, *parts, strict=True)))

    def merged(self) -> "Doubts":
        """One doubt per shot and key: two wrong flips of the same observables cancel."""
        order = np.lexsort((self.key, self.shot))
        shot, key, gap, chance = (column[order] for column in self)
        starts = np.flatnonzero(run_starts(shot, key))
        several = np.diff(np.r_[starts, len(shot)]) > 1
        with np.errstate(divide="ignore"):
            odd = -np.expm1(np.add.reduceat(np.log1p(-2 * np.minimum(chance, 0.5)), starts)) / 2
            joint = np.minimum(np.log1p(-odd) - np.log(odd), np.minimum.reduceat(gap, starts))
        return Doubts(
            shot[starts],
            key[starts],
            np.where(several, joint, gap[starts]),
            np.where(several, odd, chance[starts]),
        )

    def per_shot(self, shots: int) -> tuple[Array, Array]:
        """Each shot's error probability and gap."""
        doubts = self.merged()
        gaps = np.full(shots, np.inf)
        np.minimum.at(gaps, doubts.shot, doubts.gap)
        chances = -np.expm1(np.bincount(doubts.shot, np.log1p(-doubts.chance), shots).astype(float))
        unopposed = np.isinf(gaps)
        return np.where(unopposed, expit(-SURE), chances), np.where(unopposed, SURE, gaps)


class Verdict(NamedTuple):
    flips: Array  # bool[shots, observables]
    doubts: Doubts


class Trace:
    """What an engine met while it decoded one shot, for `explain`."""

    def __init__(self) -> None:
        self.base: Batch | None = None
        self.changes: list[Batch] = []  # changes to the base solution
        self.others: list[tuple[Batch, Array]] = []  # changes to the answer, and the log odds against each

    def tried(self, changes: Batch) -> None:
        self.changes.append(changes)

    def rivals(self, changes: Batch, gaps: Array) -> None:
        self.others.append((changes, gaps))
