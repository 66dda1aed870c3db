"""Gaps for each observable, post-selection, corrections in batches, and the code's distance."""

import numpy as np
import pytest
import sinter
import stim
from in_windows import in_windows
from qec.decoder.test_decoder import correlated, experiment, mistakes
from qec.decoder.test_priors import MODELS, replay

from hypersynth.qec import LibraDecoder, SinterDecoder, StreamingDecoder, si1000_memory


def test_each_observable_has_a_gap_of_its_own():
    """Two patches, one far noisier than the other."""
    quiet, noisy = (si1000_memory(5, 3, p).detector_error_model().flattened() for p in (0.002, 0.007))
    shift = f"\nshift_detectors {quiet.num_detectors}\n"
    dem = stim.DetectorErrorModel(str(quiet) + shift + str(noisy).replace("L0", "L1"))
    events, flips, _ = dem.compile_sampler(seed=1).sample(8000)
    soft = LibraDecoder(dem).decode_soft(events)
    stated, real = (
        (1 / (1 + np.exp(soft.observable_gaps))).sum(axis=0),
        (soft.predictions != flips).sum(axis=0),
    )
    assert real[1] > 10 * real[0]
    assert (abs(stated - real) < 0.2 * real + 4 * np.sqrt(real)).all()


def test_sinter_counts_doubtful_shots_as_discarded():
    decoders = {"all": SinterDecoder(), "sure": SinterDecoder(discard_above=0.02)}
    task = sinter.Task(circuit=si1000_memory(3, 3, 0.005))
    rows = sinter.collect(
        num_workers=1, tasks=[task], decoders=decoders, custom_decoders=decoders, max_shots=6000
    )
    every, sure = sorted(rows, key=lambda row: row.decoder)
    assert every.discards == 0 < sure.discards < 0.7 * sure.shots
    assert sure.errors / (sure.shots - sure.discards) < 0.02 < every.errors / every.shots
    with pytest.raises(ValueError, match="discard_above"):
        SinterDecoder(discard_above=2)


@pytest.mark.parametrize("preset", ["fast", "default", "accurate"])
@pytest.mark.parametrize("name", MODELS)
def test_a_batch_of_corrections_replays_to_the_shots_and_predictions(name, preset):
    dem = MODELS[name]
    events, decoder = dem.compile_sampler(seed=2).sample(40)[0], LibraDecoder(dem, preset=preset)
    errors = decoder.decode_batch_to_errors(events).toarray()
    assert all(map(np.array_equal, replay(dem, errors), (events, decoder.decode_batch(events))))
    assert np.array_equal(np.flatnonzero(errors[3]), decoder.decode_to_errors(events[3]))
    assert decoder.decode_batch_to_errors(events[:0]).shape == (0, dem.num_errors)


def test_a_check_matrix_alone_gives_light_corrections():
    rng = np.random.default_rng(3)
    checks = np.array([rng.permutation(60) < 4 for _ in range(120)]).T.astype(int)
    errors = np.array([rng.permutation(120) < 4 for _ in range(200)])
    decoder = LibraDecoder.from_check_matrix(checks, error_probabilities=0.03)
    found = decoder.decode_batch_to_errors(errors @ checks.T % 2).toarray()
    assert not ((found ^ errors) @ checks.T % 2).any()
    assert (found.sum(axis=1) <= 4).mean() > 0.98


def test_a_colour_code_streams():
    dem = MODELS["long colour"]
    events, stream = dem.compile_sampler(seed=4).sample(10)[0], StreamingDecoder(dem)
    decoder = in_windows(dem)
    assert "windows" in decoder.members_description
    for shot, expected in zip(events, decoder.decode_batch(events), strict=True):
        stream.reset()
        for piece in np.array_split(shot, 31):
            stream.push(piece)
        assert np.array_equal(stream.finish(), expected)


def test_threads_give_the_same_answers():
    dem, events, _ = experiment()
    one, two = (LibraDecoder(dem, workers=count).decode_soft(events) for count in (1, 2))
    assert np.array_equal(one.predictions, two.predictions) and np.array_equal(one.gaps, two.gaps)


@pytest.mark.parametrize(("distance", "p"), [(5, 0.0001), (5, 0.002), (7, 0.0005)])
def test_errors_on_a_shortest_logical_path_fail_no_more_than_in_correlated_matching(distance, p):
    circuit, rng = si1000_memory(distance, distance, p), np.random.default_rng(5)
    dem = circuit.detector_error_model(decompose_errors=True).flattened()
    holders = {}  # the errors that hold each edge, hyperedges included
    for number, line in enumerate(line for line in dem if line.type == "error"):
        for part in line.target_groups():
            holders.setdefault(frozenset(map(str, part)), []).append(number)
    path = [holders[frozenset(map(str, line.targets_copy()))] for line in dem.shortest_graphlike_error()]
    assert len(path) == distance
    for count in (distance // 2, distance // 2 - 1):
        errors = np.zeros((1500, dem.num_errors), bool)
        for row in errors:
            row[[rng.choice(path[at]) for at in rng.permutation(distance)[:count]]] = True
        events, flips = replay(dem, errors)
        ours = mistakes(LibraDecoder(dem).decode_batch(events), flips)
        assert ours <= mistakes(correlated(dem, events), flips)


def test_the_papers_preset_takes_heavy_hex(data):
    circuit = stim.Circuit.from_file(data / "published" / "heavy_hex_d7.stim")
    events, flips = circuit.compile_detector_sampler(seed=6).sample(300, separate_observables=True)
    dem = circuit.detector_error_model(decompose_errors=True)
    ours = LibraDecoder(dem, preset="paper", ensemble_size=4).decode_batch(events)
    assert mistakes(ours, flips) <= mistakes(correlated(dem, events), flips) + 3
