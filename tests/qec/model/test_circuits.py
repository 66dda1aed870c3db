import runpy
from pathlib import Path

import numpy as np
import pymatching
import pytest
import stim

from hypersynth.qec.model._circuits import si1000_memory

SURGERY = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "lattice_surgery.py"))


@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize("distance", [2, 3, 4, 5, 7])
@pytest.mark.parametrize("rounds", [1, 2, 3, 6])
def test_memory_has_full_distance_and_detectors_in_time_order(distance, rounds, basis):
    circuit = si1000_memory(distance, rounds, 0.001, basis=basis)
    assert len(circuit.shortest_graphlike_error()) == distance
    assert circuit.count_determined_measurements() == circuit.num_detectors + circuit.num_observables
    times = [coordinates[2] for coordinates in circuit.get_detector_coordinates().values()]
    assert times == sorted(times)
    assert set(times) == set(range(rounds + 1))
    assert {line.name for line in circuit.flattened() if stim.gate_data(line.name).is_unitary} == {"H", "CZ"}


def test_no_hyperedge_shortens_the_distance():
    error = si1000_memory(5, 3, 0.001).search_for_undetectable_logical_errors(
        dont_explore_detection_event_sets_with_size_above=4,
        dont_explore_edges_with_degree_above=4,
        dont_explore_edges_increasing_symptom_degree=True,
    )
    assert len(error) == 5


def test_a_million_rounds_stay_a_loop():
    circuit = si1000_memory(5, 10**6, 0.001)
    assert circuit.num_detectors == 24 * 10**6
    assert len(circuit) == len(si1000_memory(5, 10, 0.001))


def test_zero_noise_is_noiseless():
    circuit = si1000_memory(3, 3, 0)
    assert circuit == circuit.without_noise()


@pytest.mark.parametrize(
    ("arguments", "basis", "error", "word"),
    [
        ((1, 3, 0.001), "Z", ValueError, "distance"),
        ((3.0, 3, 0.001), "Z", TypeError, "distance"),
        ((3, 0, 0.001), "Z", ValueError, "rounds"),
        ((3, 3, 0.2), "Z", ValueError, "0.2"),
        ((3, 3, float("nan")), "Z", ValueError, "nan"),
        ((3, 3, "0.1"), "Z", TypeError, "number"),
        ((3, 3, 0.001), "Y", ValueError, "basis"),
    ],
)
def test_bad_arguments_are_named(arguments, basis, error, word):
    with pytest.raises(error, match=word):
        si1000_memory(*arguments, basis=basis)


def matching_errors(circuit, shots):
    dem = circuit.detector_error_model(decompose_errors=True)
    events, flips = circuit.compile_detector_sampler(seed=5).sample(shots, separate_observables=True)
    matching = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
    return np.sum(matching.decode_batch(events, enable_correlations=True) != flips)


@pytest.mark.parametrize(("distance", "shots"), [(3, 200_000), (5, 300_000)])
def test_error_rates_agree_with_the_published_circuits(data, distance, shots):
    published = stim.Circuit.from_file(data / "circuits" / f"surface_z_d{distance}_p0.002.stim")
    ours = si1000_memory(distance, distance, 0.002)
    assert matching_errors(ours, shots) == pytest.approx(matching_errors(published, shots), rel=0.15)


@pytest.mark.parametrize(("name", "observables"), [("lattice_surgery", 3), ("two_memories", 2)])
@pytest.mark.parametrize("distance", [3, 5])
def test_two_patch_circuits_have_full_distance(name, observables, distance):
    circuit = SURGERY[name](distance, 0.001)
    assert circuit.num_observables == observables
    assert len(circuit.shortest_graphlike_error()) == distance
    assert circuit.count_determined_measurements() == circuit.num_detectors + circuit.num_observables
