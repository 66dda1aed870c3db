"""Plain matching, correlated matching and Libra on the same shots."""

import functools
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pymatching
import stim

from hypersynth.core._batch import Array
from hypersynth.qec.shots._shot_files import Shots
from hypersynth.qec.sweeps._statistics import binomial_interval, paired_p_value, paired_ratio_interval

PLAIN, CORRELATED, LIBRA = "matching", "correlated", "libra"

# Decodes bit-packed shots to bit-packed predictions.
Decode = Callable[[Array], Array]

# PyMatching unrolls a model into one graph, which takes gigabytes at this size.
_MOST_ERRORS_FOR_MATCHING = 10_000_000
_WARM_UP_BYTES = 1 << 14


@dataclass(frozen=True)
class Score:
    """One decoder's record. Intervals are at 95%, and the improvement is over correlated matching."""

    errors: int
    error_rate: float
    error_rate_interval: tuple[float, float]
    seconds_per_shot: float
    improvement: float | None = None
    improvement_interval: tuple[float, float] | None = None
    p_value: float | None = None


@dataclass(frozen=True)
class Comparison:
    """`skipped` gives the reason for each decoder that could not take the model or a shot."""

    shots: int
    scores: dict[str, Score]
    skipped: dict[str, str]


@dataclass
class _DecoderTotals:
    decode: Decode
    errors: int = 0
    shared_with_correlated: int = 0
    seconds: float = 0.0


def compare_decoders(
    model: stim.Circuit | stim.DetectorErrorModel, libra: Decode, chunks: Iterable[Shots]
) -> Comparison:
    """Decodes each chunk with each decoder in turn, so that all are timed under the same load."""
    matchers, skipped = _build_matchers(model)
    tallies = {name: _DecoderTotals(decode) for name, decode in (matchers | {LIBRA: libra}).items()}
    shots = 0
    for chunk in chunks:
        wrong = {}
        for name, tally in list(tallies.items()):
            try:
                wrong[name] = _decode_chunk(tally, chunk, warm_up=shots == 0)
            except ValueError as error:
                if name == LIBRA:
                    raise
                skipped[name] = _refusal(error)
                del tallies[name]
        for name, tally in tallies.items():
            tally.errors += int(wrong[name].sum())
            tally.shared_with_correlated += int((wrong[name] & wrong.get(CORRELATED, False)).sum())
        shots += len(chunk.detectors)
    if shots == 0:
        raise ValueError("There are no shots to compare the decoders on.")
    scores = {name: _score(tally, tallies.get(CORRELATED), shots) for name, tally in tallies.items()}
    return Comparison(shots, scores, skipped)


def _decode_chunk(tally: _DecoderTotals, chunk: Shots, *, warm_up: bool) -> Array:
    if warm_up:  # keeps building graphs and loading compiled code out of the time per shot
        tally.decode(chunk.detectors[: 1 + _WARM_UP_BYTES // max(chunk.detectors.shape[1], 16)])
    start = time.perf_counter()
    predictions = tally.decode(chunk.detectors)
    tally.seconds += time.perf_counter() - start
    return np.any(predictions != chunk.observables, axis=1)


def _score(tally: _DecoderTotals, baseline: _DecoderTotals | None, shots: int) -> Score:
    alone = (
        tally.errors,
        tally.errors / shots,
        binomial_interval(tally.errors, shots),
        tally.seconds / shots,
    )
    if baseline is None or baseline is tally:
        return Score(*alone)
    counts = (baseline.errors, tally.errors, tally.shared_with_correlated)
    ratio = baseline.errors / tally.errors if tally.errors else None
    return Score(*alone, ratio, paired_ratio_interval(*counts), paired_p_value(*counts))


def _build_matchers(
    model: stim.Circuit | stim.DetectorErrorModel,
) -> tuple[dict[str, Decode], dict[str, str]]:
    try:
        dem = _model_for_matching(model)
    except ValueError as error:
        return {}, dict.fromkeys((PLAIN, CORRELATED), str(error))
    matchers: dict[str, Decode] = {}
    skipped = {}
    for name, correlations in ((PLAIN, False), (CORRELATED, True)):
        try:
            matching = pymatching.Matching.from_detector_error_model(dem, enable_correlations=correlations)
        except ValueError as error:
            skipped[name] = _refusal(error)
            continue
        matchers[name] = functools.partial(
            matching.decode_batch,
            bit_packed_shots=True,
            bit_packed_predictions=True,
            enable_correlations=correlations,
        )
    return matchers, skipped


def _model_for_matching(model: stim.Circuit | stim.DetectorErrorModel) -> stim.DetectorErrorModel:
    """The model as PyMatching's users would pass it. Raises the reason if matching cannot take it."""
    if isinstance(model, stim.Circuit):
        try:
            model = model.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
        except ValueError:
            raise ValueError("stim cannot decompose the circuit's errors into edges") from None
    if model.num_errors > _MOST_ERRORS_FOR_MATCHING:
        raise ValueError(f"the model has over {_MOST_ERRORS_FOR_MATCHING:,} errors, too many for one graph")
    if hyperedge := _find_hyperedge(model):
        # Plain matching would drop such errors without a word, and look worse than it is.
        raise ValueError(f"the model is not decomposed into edges: it has {hyperedge}")
    return model


def _find_hyperedge(dem: stim.DetectorErrorModel) -> stim.DemInstruction | None:
    """An error with a part that flips more than two detectors."""
    for instruction in dem:
        if isinstance(instruction, stim.DemRepeatBlock):
            if found := _find_hyperedge(instruction.body_copy()):
                return found
        elif instruction.type == "error" and instruction.args_copy()[0] > 0:
            for part in instruction.target_groups():
                if sum(target.is_relative_detector_id() for target in part) > 2:
                    return instruction
    return None


def _refusal(error: ValueError) -> str:
    return "PyMatching says: " + " ".join(str(error).split())
