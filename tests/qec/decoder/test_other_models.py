"""Models of other kinds than the usual circuits get the usual method, and no more errors than a peer."""

import numpy as np
import pymatching
import pytest
import stim
from lane_cases import pipeline_of
from scipy import sparse
from zoo_models import (
    ROTATED,
    depolarising,
    gallager_product,
    memory,
    neighbouring_checks,
    pauli_noise,
    planar_code,
    toric_code,
    with_crosstalk,
    with_probabilities,
)

from hypersynth import InfeasibleError
from hypersynth.qec import LibraDecoder
from hypersynth.qec.decoder._presets import PRESETS
from hypersynth.qec.pipeline._plan import _noise_deviations
from hypersynth.qec.shots._repeats import distinct_shots
from hypersynth.runtime.jit._simd import WIDTH


def failures(dem, shots, seed=0):
    """Of the default decoder, as it states them and as they are, and of correlated matching."""
    events, flips, _ = dem.compile_sampler(seed=seed).sample(shots)
    soft = LibraDecoder(dem).decode_soft(events)
    matching = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
    theirs = matching.decode_batch(events, enable_correlations=True)
    return soft.error_probabilities.sum(), *(
        (each != flips).any(axis=1).sum() for each in (soft.predictions, theirs)
    )


@pytest.mark.parametrize(("pairs", "p", "halves"), [(slice(30, 31), 0.001, 2), (slice(None), 0.005, 1)])
def test_crosstalk_is_decoded_by_paths_and_its_corrections_are_real_errors(pairs, p, halves):
    plain = memory(ROTATED, 5, 0.005)
    dem = with_crosstalk(plain, p, neighbouring_checks(plain)[pairs])
    pipeline = pipeline_of(dem)
    assert pipeline.is_graphlike and pipeline.graph.num_halves == halves
    _, ours, theirs = failures(dem, 6000)
    assert ours < 0.95 * theirs

    events = dem.compile_sampler(seed=1).sample(300)[0]
    decoder = LibraDecoder(dem)
    errors = np.packbits(decoder.decode_batch_to_errors(events).toarray(), axis=1, bitorder="little")
    fired, flipped, _ = dem.compile_sampler().sample(len(events), recorded_errors_to_replay=errors)
    assert np.array_equal(fired, events) and np.array_equal(flipped, decoder.decode_batch(events))


def test_errors_of_even_odds_do_not_mislead_the_ensemble():
    rng = np.random.default_rng(0)
    dem = with_probabilities(memory(ROTATED, 5, 0.002), lambda p: np.where(rng.random(len(p)) < 0.02, 0.5, p))
    stated, ours, theirs = failures(dem, 3000)
    assert ours < 1.05 * theirs
    assert stated == pytest.approx(ours, rel=0.3)


@pytest.mark.parametrize(
    ("dem", "shots"),
    [(lambda: depolarising(planar_code(25), 0.055), 1200), (lambda: pauli_noise(toric_code(12), 0.08), 2500)],
)
def test_large_codes_near_their_threshold_beat_matching_and_say_how_often_they_fail(dem, shots):
    stated, ours, theirs = failures(dem(), shots)
    assert ours < 0.95 * theirs
    assert ours / 1.5 < stated < 1.5 * ours


def test_a_long_ldpc_code_gets_the_errors_that_happened():
    """Five sweeps leave most of these shots unconverged, and BP to the end solves all."""
    rng = np.random.default_rng(0)
    bits = 2004
    rows = np.concatenate([band * (bits // 6) + rng.permutation(bits) // 6 for band in range(3)])
    checks = sparse.csr_array((np.ones(3 * bits, np.uint8), (rows, np.tile(np.arange(bits), 3))))
    errors = (rng.permuted(np.tile(np.arange(bits), (48, 1)), axis=1) < 0.065 * bits).astype(np.uint8)
    decoder = LibraDecoder.from_check_matrix(checks, error_probabilities=0.065)
    assert np.array_equal(decoder.decode_batch_to_errors(errors @ checks.T % 2).toarray(), errors)


def test_a_lane_that_propagates_for_longer_changes_no_other_lane():
    dem = pauli_noise(gallager_product(24), 0.035)
    assert pipeline_of(dem).plan.passes[-1].most_continuations > 0
    events = dem.compile_sampler(seed=0).sample(40)[0]
    decoder = LibraDecoder(dem)
    together = decoder.decode_batch_to_errors(events)
    assert (
        together != sparse.vstack([decoder.decode_batch_to_errors(shot[None]) for shot in events])
    ).nnz == 0


def test_a_trial_spares_the_ensemble_only_where_errors_are_common():
    def share_of_formula(p):
        pipeline = pipeline_of(memory(ROTATED, 11, p))
        usual = PRESETS["default"].effort.passes[-1].threshold.at(pipeline.lightest)
        return (pipeline.plan.passes[-1].gap_threshold / usual).item()

    assert share_of_formula(0.002) == pytest.approx(1)
    assert share_of_formula(0.009) < 0.8


def test_each_eight_members_have_the_whole_spread_of_noise_at_any_width():
    pipeline = pipeline_of(memory(ROTATED, 5, 0.001))
    deviations = _noise_deviations(pipeline.effort, pipeline.graph, 16 // WIDTH).ravel()
    assert deviations == pytest.approx([0.21, 0.54, 0.66, 0.78, 0.9, 1.02, 1.14, 1.26] * 2)


def test_equal_shots_are_found_in_order():
    packed = np.random.default_rng(0).integers(3, size=(500, 3), dtype=np.uint8)
    first_rows, kinds = distinct_shots(packed)
    assert first_rows.tolist() == sorted(np.unique(packed, axis=0, return_index=True)[1])
    assert np.array_equal(packed[first_rows][kinds], packed)


def test_an_impossible_shot_among_repeats_is_named_by_its_own_number():
    events = np.zeros((200, 2), bool)
    events[150:, 0] = True
    with pytest.raises(InfeasibleError, match="shot 150 "):
        LibraDecoder(stim.DetectorErrorModel("error(0.1) D0 D1 L0")).decode_batch(events)
