import math
import pickle
from collections import Counter

import numpy as np
import pytest
import sinter
import stim
from sweep_cases import gap_counts, noisy_task

from hypersynth.qec import GapSampler, collect, gap_table, sinter_samplers
from hypersynth.qec.adapters._gap_sampler import RankingDecoder
from hypersynth.qec.sweeps._jobs import make_jobs
from hypersynth.qec.sweeps._sampling import sample

FIRST = np.array([1], np.uint8)
# No detector sees the observables, so their gaps are those of their noise: 4.8 dB and 12.8 dB.
BLIND = stim.Circuit("""
    X_ERROR(0.25) 0 1
    X_ERROR(0.05) 2
    M 0 1 2
    DETECTOR rec[-3]
    OBSERVABLE_INCLUDE(0) rec[-2]
    OBSERVABLE_INCLUDE(1) rec[-1]
""")


def in_sinter(task, shots):
    return pickle.loads(pickle.dumps(GapSampler())).compiled_sampler_for_task(task).sample(shots)


def in_collect(task, shots):
    return collect([task], decoders=["libra-gap"], max_shots=shots, seed=0)[0]


both_ways = pytest.mark.parametrize("run", [in_sinter, in_collect])


@both_ways
@pytest.mark.parametrize(
    ("masks", "gap", "kept", "wrong"),
    [
        ({}, 5, 1, 1 - 0.75 * 0.95),
        ({"postselection_mask": FIRST}, 5, 0.75, 1 - 0.75 * 0.95),
        ({"postselected_observables_mask": FIRST}, 13, 0.75, 0.05),
        ({"postselection_mask": FIRST, "postselected_observables_mask": 2 * FIRST}, 5, 0.75 * 0.95, 0.25),
        ({"postselected_observables_mask": 3 * FIRST}, 130, 0.75 * 0.95, 0),
    ],
)
def test_gaps_are_in_decibels_and_about_the_observables_that_can_fail(run, masks, gap, kept, wrong):
    stats = run(sinter.Task(circuit=BLIND, **masks), 50_000)
    shots = stats.shots - stats.discards
    assert gap_counts(stats) == Counter({f"C{gap}": shots - stats.errors, f"E{gap}": stats.errors})
    assert shots / 50_000 == pytest.approx(kept, abs=0.015)
    assert stats.errors / shots == pytest.approx(wrong, abs=0.015)


@both_ways
def test_a_discarded_shot_is_never_decoded(run):
    """The model cannot explain the post-selected detector, so decoding such a shot would raise."""
    dem = stim.DetectorErrorModel("detector D0\nerror(0.25) L0\nerror(0.05) L1")
    stats = run(sinter.Task(circuit=BLIND, detector_error_model=dem, postselection_mask=FIRST), 2000)
    assert 350 < stats.discards < 650
    with pytest.raises(ValueError, match="impossible"):
        run(sinter.Task(circuit=BLIND, detector_error_model=dem), 2000)


@both_ways
def test_every_shot_may_be_discarded(run):
    circuit = stim.Circuit("X_ERROR(1) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    stats = run(sinter.Task(circuit=circuit, postselection_mask=FIRST), 100)
    assert (stats.discards, stats.errors, gap_counts(stats)) == (100, 0, {})
    with pytest.raises(ValueError, match="none of its 100 shots was kept"):
        gap_table(stats)


def test_counts_equal_a_direct_decoding_of_the_same_shots_up_to_the_last_error():
    task = noisy_task(postselection_mask=np.array([1, *[0] * 9], np.uint8))
    custom = {"mine": GapSampler(seed=3)}
    (stats,) = collect([task], decoders=["mine"], custom_decoders=custom, max_errors=50, seed=5)

    (job,) = make_jobs([task], ["libra"], {}, sinter.CollectionOptions(max_shots=1))
    events, flips = sample(task.circuit, job.shots_id, 5, 0, stats.shots)
    kept = events[:, 0] % 2 == 0
    dem = task.circuit.detector_error_model(decompose_errors=True)
    soft = RankingDecoder(dem, seed=3).decode_soft(events[kept], bit_packed_shots=True)
    letters = np.where(soft.predictions == flips[kept], "C", "E")[:, 0]
    decibels = [round(10 * math.log10(math.exp(gap))) for gap in soft.gaps]
    assert gap_counts(stats) == Counter(map("{}{}".format, letters, decibels))
    assert (stats.errors, stats.discards) == (50, (~kept).sum())


def test_in_sinters_own_collect(tmp_path):
    BLIND.to_file(tmp_path / "blind.stim")
    (stats,) = sinter.collect(
        num_workers=1,
        tasks=[sinter.Task(circuit_path=tmp_path / "blind.stim", postselection_mask=FIRST)],
        decoders=["libra-gap"],
        custom_decoders=sinter_samplers(),
        max_shots=2000,
    )
    assert stats.discards > 0
    assert stats.custom_counts == {"C5": 2000 - stats.discards - stats.errors, "E5": stats.errors}


def test_a_bad_option_is_refused_at_once():
    with pytest.raises(ValueError, match="preset must be"):
        GapSampler(preset="quick")
    with pytest.raises(TypeError, match="discard_above"):
        GapSampler(discard_above=0.1)


def test_cultivation_keeps_the_published_share_and_its_gaps_rank_the_errors(data):
    circuit = stim.Circuit.from_file(data / "cultivation/end2end_d3_p0.002.stim")
    detectors = np.loadtxt(data / "cultivation/postselected_detectors.txt", int)
    mask = np.packbits(np.isin(np.arange(circuit.num_detectors), detectors), bitorder="little")
    table = gap_table(in_collect(sinter.Task(circuit=circuit, postselection_mask=mask), 3000))
    assert table.share_kept[0] == pytest.approx(0.2917, abs=0.03)
    assert table.share_kept[10] > 0.25
    assert table.error_rate[10] < table.error_rate[0] < 0.02
