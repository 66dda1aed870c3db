"""From a row's counts at each gap to the errors and the discards at each threshold."""

import re
from dataclasses import dataclass

import numpy as np
import sinter

from hypersynth.core._batch import Array
from hypersynth.qec.adapters._gap_sampler import CORRECT, ERROR
from hypersynth.qec.sweeps._statistics import binomial_interval

_GAP_KEY = re.compile(rf"([{CORRECT}{ERROR}])([0-9]{{1,4}})")
HOW_TO_COUNT_GAPS = "Collect with the decoder libra-gap, or with a GapSampler."


@dataclass(frozen=True, eq=False)
class GapTable:
    """What is left of one task's shots at each threshold. Entry g of every array is for g decibels.

    Attributes:
        least_gap_db: The thresholds, from 0 to the largest gap seen. Shots with a smaller gap are discarded.
        kept: The number of shots that are kept.
        share_kept: Their share of all attempts, those that post-selection discarded included.
        errors: The number of kept shots that were wrong.
        error_rate: Their share of the kept shots.
        error_rate_interval: float[thresholds, 2], its exact binomial 95% interval.
    """

    least_gap_db: Array
    kept: Array
    share_kept: Array
    errors: Array
    error_rate: Array
    error_rate_interval: Array

    def __repr__(self) -> str:
        return f"<GapTable: 0 to {self.least_gap_db[-1]} dB, {self.kept[0]} shots, {self.errors[0]} errors>"


def has_gaps(stats: sinter.TaskStats) -> bool:
    return any(map(_GAP_KEY.fullmatch, stats.custom_counts))


def gap_table(stats: sinter.TaskStats) -> GapTable:
    """The error rate and the share of attempts kept at every threshold, from one row of `GapSampler`.

    >>> from collections import Counter
    >>> counts = Counter({"C0": 5, "E0": 4, "C2": 40, "E2": 1})
    >>> table = gap_table(sinter.AnonTaskStats(shots=100, discards=50, errors=5, custom_counts=counts))
    >>> table.share_kept.tolist(), table.errors.tolist()
    ([0.5, 0.41, 0.41], [5, 1, 1])
    """
    if not isinstance(stats, sinter.TaskStats | sinter.AnonTaskStats):
        raise TypeError(f"stats must be one sinter.TaskStats, not {stats!r:.80}")
    shots_by_gap, errors_by_gap = _histograms(stats)
    kept = np.cumsum(shots_by_gap[::-1])[::-1]
    errors = np.cumsum(errors_by_gap[::-1])[::-1]
    intervals = np.array(list(map(binomial_interval, errors.tolist(), kept.tolist())))
    return GapTable(np.arange(len(kept)), kept, kept / stats.shots, errors, errors / kept, intervals)


def _histograms(stats: sinter.TaskStats) -> tuple[Array, Array]:
    """The kept shots at each gap, and the errors among them. The last gap has a shot."""
    name = "The row"
    if isinstance(stats, sinter.TaskStats):
        name = f"The row of decoder {stats.decoder!r} on task {stats.json_metadata}"
    entries = [
        (match[1], int(match[2]), count)
        for key, count in stats.custom_counts.items()
        if count > 0 and (match := _GAP_KEY.fullmatch(key))
    ]
    if not entries and stats.shots == stats.discards:
        raise ValueError(f"{name} has no gaps, since none of its {stats.shots} shots was kept.")
    if not entries:
        raise ValueError(f"{name} has no gaps. {HOW_TO_COUNT_GAPS}")
    shots = np.zeros(1 + max(gap for _, gap, _ in entries), np.int64)
    errors = np.zeros_like(shots)
    for letter, gap, count in entries:
        shots[gap] += count
        if letter == ERROR:
            errors[gap] += count
    kept = stats.shots - stats.discards
    if (shots.sum(), errors.sum()) != (kept, stats.errors):
        raise ValueError(
            f"{name} has {kept} kept shots and {stats.errors} errors, but gaps for {shots.sum()} and "
            f"{errors.sum()}. It may add up runs with and without gaps."
        )
    return shots, errors
