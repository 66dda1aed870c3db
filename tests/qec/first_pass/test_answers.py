"""What the first pass says of a shot, against the truth and against the decoder's other methods."""

import numpy as np
import pytest
import stim
from drawn_shots import draw_shots
from lane_cases import decoder_with, pipeline_of
from lattice_surgery import lattice_surgery
from scipy import sparse
from zoo_models import memory, pauli_noise, side_by_side, toric_code, with_probabilities

from hypersynth.core._batch import from_ragged
from hypersynth.qec import LibraDecoder, si1000_memory
from hypersynth.qec.first_pass._readout import find_readout
from hypersynth.qec.model._mechanisms import Mechanisms

MODELS = {
    "surface": lambda: si1000_memory(5, 5, 0.002).detector_error_model(),
    "long run": lambda: si1000_memory(5, 30, 0.001, basis="X").detector_error_model(),
    "torus": lambda: pauli_noise(toric_code(8), 0.02),
    "patches": lambda: side_by_side([memory("surface_code:rotated_memory_z", 5, 0.002, 3)] * 3),
    "surgery": lambda: lattice_surgery(5, 0.0005).detector_error_model(),
}


def colour_code(p):
    circuit = stim.Circuit.generated(
        "color_code:memory_xyz", distance=7, rounds=3, after_clifford_depolarization=p
    )
    return circuit.detector_error_model()


def dense(rows, width):
    return from_ragged(rows.starts, rows.items, width).toarray().astype(int)


def assert_errors_explain(dem, errors, events, predictions):
    effects = Mechanisms.of(dem)
    errors = errors.astype(int)
    assert ((errors @ effects.detectors.astype(int)).toarray() % 2 == events).all()
    assert ((errors @ effects.observables.astype(int)).toarray() % 2 == predictions).all()


@pytest.mark.parametrize("name", ["surface", "torus", "patches", "surgery"])
def test_the_readout_gives_each_edges_observables_and_each_cycle_one_odd_operator(name):
    dem = MODELS[name]()
    pipeline = pipeline_of(dem)
    graph, logicals = pipeline.graph, pipeline.logicals
    readout = find_readout(graph, logicals, dem.num_observables)
    count = graph.component_start[graph.num_active - 1, -1]
    operators = len(logicals.operators)
    events = dense(graph.hyperedges.vertices, graph.num_detectors)[:count, graph.from_model]
    exits = np.zeros((count, operators), int)
    for logical, arcs in enumerate(logicals.exits):
        exits[arcs["edge"], logical] = 1

    flips = (
        events @ dense(readout.events, graph.num_detectors).T + exits @ dense(readout.operators, operators).T
    )
    assert (flips % 2 == dense(graph.observables, dem.num_observables)[:count]).all()
    cycles = dense(readout.cycles, count)
    assert not (cycles @ events % 2).any()
    assert (cycles @ exits % 2 == np.eye(operators)).all()


@pytest.mark.parametrize("name", [*MODELS, "colour"])
def test_it_settles_most_shots_as_the_passes_on_floats_would(name):
    dem = MODELS.get(name, lambda: colour_code(0.001))()
    events, _ = draw_shots(dem, 3000, seed=1)
    decoder = LibraDecoder(dem)
    assert decoder._core.engine.pipeline.plan.first_pass
    predictions = decoder.decode_batch(events)
    on_floats = decoder_with(dem, first_pass=(), convergence=None).decode_batch(events)
    assert (predictions != on_floats).any(axis=1).sum() <= 2

    assert (decoder.decode_batch(events[::-1])[::-1] == predictions).all()
    assert_errors_explain(dem, decoder.decode_batch_to_errors(events), events, predictions)
    for shot in range(40):
        assert (decoder.decode(events[shot]) == predictions[shot]).all()


@pytest.mark.parametrize("name", ["surface", "torus", "patches"])
def test_corrections_and_soft_output_follow_a_vote_that_propagation_would_overturn(name):
    dem = MODELS[name]()
    decoder = LibraDecoder(dem)
    events, _ = draw_shots(with_probabilities(dem, lambda p: 4 * p), 600, seed=2)
    careful = decoder.decode_batch(events)
    decoder._core.engine.pipeline.plan.first_pass[0].settings.limit[:] = 0  # every vote stands
    voted = decoder.decode_batch(events)
    overturned = np.flatnonzero((voted != careful).any(axis=1))
    assert len(overturned) >= 10

    errors = decoder.decode_batch_to_errors(events)
    assert_errors_explain(dem, errors, events, voted)
    decoder._core.skip_calibration()
    assert (decoder.decode_soft(events).predictions == voted).all()
    for shot in overturned[:10]:
        assert_errors_explain(dem, errors[[shot]], events[shot], voted[shot])
        assert decoder.decode_to_errors(events[shot]).tolist() == errors[[shot]].indices.tolist()


def test_a_shots_own_priors_are_heard_and_change_no_other_shot():
    dem = MODELS["surface"]()
    decoder = LibraDecoder(dem)
    events, _ = draw_shots(dem, 300, seed=3)
    events[0] = False
    lightest = {str(each) for each in dem.shortest_graphlike_error(ignore_ungraphlike_errors=True)}
    on_path = [n for n, error in enumerate(errors_in(dem)) if str(as_certain(error)) in lightest]
    assert len(on_path) == 5
    priors = sparse.csr_array(([0.99] * 5, ([0] * 5, on_path)), shape=(300, dem.num_errors))

    plain = decoder.decode_batch(events)
    with_priors = decoder.decode_batch(events, error_probabilities=priors)
    assert (plain[0, 0], with_priors[0, 0]) == (0, 1)
    assert (with_priors[1:] == plain[1:]).all()


def errors_in(dem):
    return [each for each in dem.flattened() if each.type == "error"]


def as_certain(error):
    return stim.DemInstruction("error", [1], error.targets_copy())


@pytest.mark.parametrize("rare", [1e-12, 1e-300])
def test_weights_beyond_a_byte_change_no_prediction_for_a_single_error(rare):
    rng = np.random.RandomState(0)
    dem = with_probabilities(MODELS["surface"](), lambda p: np.where(rng.rand(len(p)) < 0.3, rare, p))
    events = Mechanisms.of(dem).detectors.toarray()
    decoder = LibraDecoder(dem)
    assert decoder._core.engine.pipeline.plan.first_pass
    assert (decoder.decode_batch(events) == decoder_with(dem, first_pass=()).decode_batch(events)).all()


def test_an_impossible_shot_is_refused_before_the_first_pass():
    dem = MODELS["torus"]()
    events, _ = draw_shots(dem, 100, seed=4)
    events[77, np.flatnonzero(Mechanisms.of(dem).detectors.sum(axis=0))[0]] ^= True
    with pytest.raises(ValueError, match="shot 77 is impossible"):
        LibraDecoder(dem).decode_batch(events)


def test_reviews_spare_the_ensemble_most_hard_shots_and_change_few_answers():
    dem = colour_code(0.004)
    events, flips = draw_shots(dem, 4000, seed=5)
    packed = np.packbits(events, axis=1, bitorder="little")
    reviewed, plain = (
        decoder._core.engine.pipeline.decode(packed)
        for decoder in (LibraDecoder(dem), decoder_with(dem, reviews=()))
    )
    assert np.isfinite(reviewed.ensemble_gap).sum() < 0.6 * np.isfinite(plain.ensemble_gap).sum()
    assert (reviewed.flips != plain.flips).sum() < 0.15 * (plain.flips != flips).sum()
