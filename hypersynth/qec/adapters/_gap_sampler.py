"""A sinter sampler that counts the right and the wrong shots at each gap."""

import math
import time
from collections import Counter
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import sinter
import stim

from hypersynth.core._batch import Array
from hypersynth.core._checks import InfeasibleError
from hypersynth.qec.adapters._sinter import checked_options, describe_call
from hypersynth.qec.adapters._tasks import (
    JudgedShots,
    error_model,
    judge_shots,
    passes_postselection,
    task_circuit,
)
from hypersynth.qec.decoder._decoder import LibraDecoder, SoftResult
from hypersynth.qec.decoder._presets import Preset, preset_named
from hypersynth.qec.model._postselection import graphlike_when_silent
from hypersynth.qec.shots._shots import pack, unpack

# Custom counts have one of these before the gap, as in Gidney, Shutty and Jones's cultivation statistics.
CORRECT, ERROR = "C", "E"
_DECIBELS_PER_NAT = 10 / math.log(10)
# The decoder states this for a shot in which it met no other class, so no shot may rank above it.
# It is odds of 10^13, which no sweep can test.
_MOST_DECIBELS = 130


class GapSampler(sinter.Sampler):
    """Samples and decodes a task, and counts its kept shots by their gap, so one run gives every threshold.

    In a row's `custom_counts`, "C12" is the number of shots that were right with a gap of 12 dB, and "E12"
    the number that were wrong. Gaps are rounded to whole decibels from 0 to 130. `gap_table` and `plot_gaps`
    read them. A shot that fires a post-selected detector is discarded without being decoded.

    Args:
        preset, options: As for `LibraDecoder`. A `seed` is the decoder's, and does not fix the shots.

    >>> circuit = stim.Circuit("X_ERROR(0.01) 0\\nM 0\\nDETECTOR rec[-1]\\nOBSERVABLE_INCLUDE(0) rec[-1]")
    >>> GapSampler().compiled_sampler_for_task(sinter.Task(circuit=circuit)).sample(100).custom_counts
    Counter({'C130': 100})
    """

    def __init__(self, *, preset: str = "default", **options: Any) -> None:
        self._options = checked_options(preset, options)

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        return _CompiledGapSampler(task, GapDecoder(self, task, error_model(task)))

    def __repr__(self) -> str:
        return describe_call("GapSampler", self._options)


def sinter_samplers() -> dict[str, sinter.Sampler]:
    """Samplers for `sinter.collect(custom_decoders=...)`.

    On sinter's command line: `--custom_decoders_module_function hypersynth.qec:sinter_samplers`.

    >>> sinter_samplers()
    {'libra-gap': GapSampler(preset='default')}
    """
    return {"libra-gap": GapSampler()}


class RankingDecoder(LibraDecoder):
    """Spends more on the sure shots, so that their gaps can be trusted too."""

    @staticmethod
    def _preset_named(name: str) -> Preset | None:
        preset = preset_named(name)
        return None if preset is None else preset.for_ranking()


class GapDecoder:
    """A sampler's decoder for one task. `collect` uses it too, on the shots that all decoders share."""

    def __init__(self, sampler: GapSampler, task: sinter.Task, dem: stim.DetectorErrorModel) -> None:
        self._dem = dem
        self._options = sampler._options
        self._cut_down = None
        if task.postselection_mask is not None and self._options.get("members") is None:
            is_silent = unpack(task.postselection_mask[None], dem.num_detectors)[0]
            if (cut := graphlike_when_silent(dem, is_silent)) is not None:
                self._cut_down = RankingDecoder(cut, **self._options)
        self._is_postselected = np.zeros(dem.num_observables, bool)
        if task.postselected_observables_mask is not None:
            self._is_postselected = unpack(task.postselected_observables_mask[None], dem.num_observables)[0]

    def decode(self, events: Array) -> tuple[Array, Array]:
        """For bit-packed shots, their bit-packed predictions, and their gaps in decibels as uint8[shots]."""
        soft = self._decode_soft(events)
        decibels = np.rint(self._gaps(soft) * _DECIBELS_PER_NAT).clip(0, _MOST_DECIBELS)
        return pack(soft.predictions), decibels.astype(np.uint8)

    def _decode_soft(self, events: Array) -> SoftResult:
        if self._cut_down is not None:
            with suppress(InfeasibleError):  # it lacks some rare errors
                return self._cut_down.decode_soft(events, bit_packed_shots=True)
        return self._whole.decode_soft(events, bit_packed_shots=True)

    @cached_property
    def _whole(self) -> LibraDecoder:
        return RankingDecoder(self._dem, **self._options)

    def _gaps(self, soft: SoftResult) -> Array:
        """A mistake in a post-selected observable is a discard, so only doubt about the others counts."""
        if not self._is_postselected.any():
            return soft.gaps
        return soft.observable_gaps[:, ~self._is_postselected].min(axis=1, initial=np.inf)


def count_gaps(decibels: Array, judged: JudgedShots) -> Counter[str]:
    """The custom counts of some shots. `decibels` has a gap for each, which is ignored for a discard."""
    counts: Counter[str] = Counter()
    is_correct = ~(judged.errors | judged.discards)
    for letter, chosen in ((CORRECT, is_correct), (ERROR, judged.errors)):
        shots_by_gap = np.bincount(decibels[chosen]).tolist()
        counts.update({f"{letter}{gap}": shots for gap, shots in enumerate(shots_by_gap) if shots})
    return counts


def gaps_of_all_shots(decibels: Array, passed: Array) -> Array:
    """The gaps of the shots that `passed` post-selection, with 0 in the places of the others."""
    spread = np.zeros(len(passed), np.uint8)
    spread[passed] = decibels
    return spread


class _CompiledGapSampler(sinter.CompiledSampler):
    def __init__(self, task: sinter.Task, decoder: GapDecoder) -> None:
        self._task = task
        self._decoder = decoder
        self._sampler = task_circuit(task).compile_detector_sampler()

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        began = time.perf_counter()
        shots = max(1, suggested_shots)  # sinter demands at least one
        events, flips = self._sampler.sample(shots, separate_observables=True, bit_packed=True)
        passed = passes_postselection(self._task, events)
        predictions, decibels = self._decoder.decode(events[passed])
        judged = judge_shots(self._task, predictions, flips, passed)
        return sinter.AnonTaskStats(
            shots=len(events),
            errors=int(judged.errors.sum()),
            discards=int(judged.discards.sum()),
            seconds=time.perf_counter() - began,
            custom_counts=count_gaps(gaps_of_all_shots(decibels, passed), judged),
        )
