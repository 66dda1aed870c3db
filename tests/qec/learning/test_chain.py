"""The chain visits each set of errors as often as a sum over all sets says."""

import itertools

import numpy as np
import pytest
import stim

from hypersynth import Hypergraph
from hypersynth.core._batch import from_rows
from hypersynth.core._hypergraph import edge_vertices
from hypersynth.qec import hypergraph_from_dem
from hypersynth.qec.learning import _draws
from hypersynth.qec.learning._copies import label_copies, place_detectors

SHOTS = 2000


def shares_held(incidence, probability, start):
    """For each hyperedge, by brute force: its chance, given the syndrome of `start`."""
    sets = np.array(list(itertools.product([0, 1], repeat=len(probability))))
    fits = (sets @ incidence.T % 2 == incidence[:, start].sum(axis=1) % 2).all(axis=1)
    chance = np.where(sets, probability, 1 - probability).prod(axis=1) * fits
    return chance @ sets / chance.sum()


@pytest.mark.parametrize("toggles", [True, False], ids=["with toggles", "swaps alone"])
@pytest.mark.parametrize("seed", range(4))
def test_the_chain_holds_each_hyperedge_with_its_posterior_probability(monkeypatch, seed, toggles):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(_draws, "_SWAPS_PER_EDGE", 60)  # since unlikely sets part some likely ones
    if not toggles:
        monkeypatch.setattr(_draws, "MOST_EDGES", 0)
    # Single vertices and neighbours in a row, which swaps connect, and a few larger hyperedges.
    edges = [[v] for v in range(5)] + [[v, v + 1] for v in range(4)] + [[0, 1, 2], [1, 2, 3, 4], [2, 3, 4]]
    incidence = from_rows([np.array(edge) for edge in edges], 5).T.toarray().astype(int)
    probability = rng.uniform(0.02, 0.4, len(edges))
    start = np.sort(rng.choice(len(edges), 1 + seed % 3, replace=False))

    draws = _draws.ErrorDraws(Hypergraph.from_matrix(incidence, weights=-np.log(probability)), workers=1)
    draws.add_block(from_rows([start] * SHOTS, len(edges)))
    counts = [draws.sweep(probability, rng) for _ in range(60)][30:]
    assert np.mean(counts, axis=0) / SHOTS == pytest.approx(
        shares_held(incidence, probability, start), abs=0.008
    )


@pytest.mark.parametrize(
    ("kind", "distance", "checks"),
    [
        ("repetition_code:memory", 25, 24),
        ("surface_code:rotated_memory_x", 5, 24),
        ("color_code:memory_xyz", 5, 9),
    ],
)
def test_a_bulk_error_has_a_copy_in_each_round_with_or_without_coordinates(kind, distance, checks):
    circuit = stim.Circuit.generated(kind, distance=distance, rounds=30, after_clifford_depolarization=0.001)
    dem = circuit.detector_error_model()
    bare = stim.DetectorErrorModel(f"detector D{dem.num_detectors - 1}")
    detectors = edge_vertices(hypergraph_from_dem(dem))
    for source in (dem, bare):
        places = place_detectors(source, detectors)
        copies = np.bincount(label_copies(detectors, places))
        assert places.site.max() + 1 == checks
        assert copies.max() <= 31
        assert copies[copies >= 9].sum() > 0.9 * copies.sum()
