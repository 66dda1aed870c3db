"""Each shot's own priors, given by the user or by heralds."""

import numpy as np
import pytest
import stim
from in_windows import no_room
from qec.decoder.test_decoder import check_errors, correlated, mistakes
from scipy import sparse

from hypersynth import InfeasibleError
from hypersynth.qec import LibraDecoder, si1000_memory

MODELS = {
    "surface": si1000_memory(3, 4, 0.006).detector_error_model(decompose_errors=True),
    "windows": si1000_memory(3, 60, 0.003).detector_error_model(decompose_errors=True),
    "colour": stim.Circuit.generated(
        "color_code:memory_xyz", distance=3, rounds=4, after_clifford_depolarization=0.01
    ).detector_error_model(),
    "long colour": stim.Circuit.generated(
        "color_code:memory_xyz", distance=3, rounds=80, after_clifford_depolarization=0.001
    ).detector_error_model(),
}


@pytest.fixture(autouse=True)
def long_models_go_by_windows():
    with no_room():
        yield


def probabilities(dem):
    return np.array([line.args_copy()[0] for line in dem.flattened() if line.type == "error"])


def replay(dem, errors):
    return dem.compile_sampler().sample(len(errors), recorded_errors_to_replay=errors)[:2]


@pytest.mark.parametrize("name", MODELS)
def test_the_models_own_probabilities_change_nothing(name):
    dem = MODELS[name]
    events, decoder = dem.compile_sampler(seed=1).sample(200)[0], LibraDecoder(dem)
    for table in (np.tile(probabilities(dem), (200, 1)), sparse.csr_array((200, dem.num_errors))):
        assert np.array_equal(
            decoder.decode_batch(events, error_probabilities=table), decoder.decode_batch(events)
        )


@pytest.mark.parametrize("name", MODELS)
def test_flagged_errors_are_used(name):
    """Each shot is told of half its errors, among as many false alarms."""
    dem, rng = MODELS[name], np.random.default_rng(2)
    p, decoder = probabilities(dem), LibraDecoder(dem)
    flagged = rng.random((600, len(p))) < 1.5 * p
    table = np.where(flagged, 0.5, p / 4)
    events, flips = replay(dem, rng.random(table.shape) < table)
    told = decoder.decode_batch(events, error_probabilities=table)
    assert mistakes(told, flips) < 0.6 * mistakes(decoder.decode_batch(events), flips)
    soft = decoder.decode_soft(events, error_probabilities=sparse.csr_array(table))
    assert np.array_equal(soft.predictions, told)
    errors = decoder.decode_batch_to_errors(events, error_probabilities=table).toarray()
    assert all(map(np.array_equal, replay(dem, errors), (events, told)))
    assert np.array_equal(decoder.decode(events[7], error_probabilities=table[7]), told[7])


@pytest.mark.parametrize("name", MODELS)
def test_certain_errors_are_found_as_told(name):
    dem = MODELS[name]
    events, flips, errors = dem.compile_sampler(seed=3).sample(50, return_errors=True)
    decoder = LibraDecoder(dem)
    assert np.array_equal(decoder.decode_batch(events, error_probabilities=1.0 * errors), flips)
    assert np.array_equal(
        decoder.decode_batch_to_errors(events, error_probabilities=errors).toarray(), errors
    )


@pytest.mark.parametrize(
    ("table", "flip"),
    [
        ([0.1, 0.1, 0.15, 0], 1),  # the first two add up to 0.18
        ([0.1, 0.1, 0.19, 0], 0),
        ([0.05, 0.1, 0.15, 0], 0),
        ([0.5, 0, 0.3, 0], 1),
        ([1, 1, 0.01, 0], 0),
        ([0.1, 0.1, 0.01, 0.3], 0),  # an error that the model rules out
    ],
)
def test_equal_errors_add_up(table, flip):
    dem = stim.DetectorErrorModel("error(.01) D0 L0\nerror(.02) D0 L0\nerror(.2) D0\nerror(0) D0")
    assert LibraDecoder(dem).decode([1], error_probabilities=table).tolist() == [flip]


def stored_in_full(table):
    """A sparse array that stores its zeros too."""
    table = np.asarray(table, float)
    return sparse.csr_array((table.ravel(), np.indices(table.shape).reshape(2, -1)), shape=table.shape)


@pytest.mark.parametrize("name", MODELS)
def test_no_correction_holds_a_forbidden_error_or_lacks_a_forced_one(name):
    dem = MODELS[name]
    rng = np.random.default_rng(5)
    kind = rng.random((40, dem.num_errors))
    table = np.select([kind < 0.5, kind < 0.52], [0, 1], 3 * probabilities(dem))
    events, _ = replay(dem, rng.random(table.shape) < table)
    decoder = LibraDecoder(dem)
    errors = decoder.decode_batch_to_errors(events, error_probabilities=table).toarray()
    assert not errors[table == 0].any()
    assert errors[table == 1].all()
    predictions = decoder.decode_batch(events, error_probabilities=stored_in_full(table))
    assert all(map(np.array_equal, replay(dem, errors), (events, predictions)))
    assert np.array_equal(decoder.decode_soft(events, error_probabilities=table).predictions, predictions)


@pytest.mark.parametrize("form", [np.array, np.float32, stored_in_full])
@pytest.mark.parametrize("options", [{}, {"ensemble_size": 4}])
@pytest.mark.parametrize(
    ("table", "errors", "flip"),
    [
        ([0, 0, 1e-30, 1e-30], [2, 3], 0),  # however unlikely the other explanation is
        ([0, 1e-30, 0, 0.1], [1], 1),  # of two equal errors, the one that is allowed
        ([1, 1, 1e-30, 1e-30], [0, 1, 2, 3], 0),
        ([0, 0, 1, 1e-30], [2, 3], 0),
    ],
)
def test_certainty_outweighs_any_odds(form, options, table, errors, flip):
    dem = stim.DetectorErrorModel("error(.2) D0 L0\nerror(1e-60) D0 L0\nerror(.1) D0 D1\nerror(.1) D1")
    decoder = LibraDecoder(dem, **options)
    assert decoder.decode_to_errors([1, 0], error_probabilities=form([table])).tolist() == errors
    soft = decoder.decode_soft([[1, 0]], error_probabilities=form([table]))
    assert soft.predictions.tolist() == [[flip]]
    assert soft.error_probabilities[0] < 1e-9


@pytest.mark.parametrize("method", ["decode_batch", "decode_soft", "decode_batch_to_errors"])
@pytest.mark.parametrize("certainty", [0, 1])
@pytest.mark.parametrize("name", ["surface", "windows", "colour"])
def test_a_shot_that_certainty_leaves_unexplained_is_refused_by_number(name, certainty, method):
    dem = MODELS[name]
    touches = [
        stim.target_relative_detector_id(5) in e.targets_copy() for e in dem.flattened() if e.type == "error"
    ]
    table = np.tile(probabilities(dem), (4, 1))
    table[2, touches] = certainty
    events = np.zeros((4, dem.num_detectors), bool)
    events[2, 5] = not replay(dem, table == 1)[0][2, 5]
    with pytest.raises(InfeasibleError, match="shot 2 is impossible"):
        getattr(LibraDecoder(dem, workers=2), method)(events, error_probabilities=table)


def test_the_models_own_zeros_hold_beside_a_shots_priors():
    decoder = LibraDecoder(stim.DetectorErrorModel("error(0) D0 L0\nerror(0.1) D1"))
    with pytest.raises(InfeasibleError, match="shot 0"):
        decoder.decode([1, 0], error_probabilities=[0, 0.2])
    with pytest.raises(InfeasibleError, match="shot 0"):
        decoder.decode([0, 1], error_probabilities=[0, 0])


def test_a_forbidden_undetectable_error_leaves_no_risk():
    decoder = LibraDecoder(stim.DetectorErrorModel("error(0.1) L0\nerror(0.1) D0"))
    soft = decoder.decode_soft([[1]] * 3, error_probabilities=[[0.1, 0.1], [0, 0.1], [1, 0.1]])
    assert soft.predictions.tolist() == [[0], [0], [1]]
    assert soft.error_probabilities == pytest.approx([0.1, 0, 0], abs=1e-9)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("value", [np.nan, -0.1, 1.5, np.inf])
def test_a_bad_probability_is_refused_by_shot_and_error(form, value):
    dem = MODELS["surface"]
    table = np.full((5000, dem.num_errors), 0.01)
    table[4321, 17] = value
    with pytest.raises(ValueError, match="shot 4321, error 17"):
        LibraDecoder(dem).decode_batch(
            np.zeros((5000, dem.num_detectors), bool), error_probabilities=form(table)
        )


def test_a_wrong_shape_and_the_papers_preset_are_refused():
    dem = MODELS["surface"]
    shots = np.zeros((2, dem.num_detectors), bool)
    with pytest.raises(ValueError, match=rf"shape \(2, 3\).*\(2, {dem.num_errors}\)"):
        LibraDecoder(dem).decode_batch(shots, error_probabilities=np.zeros((2, 3)))
    with pytest.raises(ValueError, match="'paper' cannot"):
        LibraDecoder(dem, preset="paper").decode_batch(
            shots, error_probabilities=np.zeros((2, dem.num_errors))
        )


def test_heralds_become_priors():
    """Data qubits are erased before anything is measured, so no record moves."""
    plain = stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=5,
        rounds=3,
        after_clifford_depolarization=0.004,
        before_measure_flip_probability=0.004,
    ).flattened()
    data = [step for step in plain if step.name == "M"][-1].targets_copy()
    start = next(at for at, step in enumerate(plain) if step.name == "TICK")
    circuit = plain[:start]
    circuit.append("HERALDED_ERASE", data, 0.2)
    for back in range(-len(data), 0):
        circuit.append("DETECTOR", [stim.target_rec(back)])
    circuit += plain[start:]
    dem = circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    events, flips = circuit.compile_detector_sampler(seed=4).sample(12_000, separate_observables=True)
    decoder = LibraDecoder(circuit)
    assert "shortest paths" in decoder.members_description
    assert mistakes(decoder.decode_batch(events), flips) < 0.95 * mistakes(correlated(dem, events), flips)
    check_errors(dem, LibraDecoder(dem), events[:20])
