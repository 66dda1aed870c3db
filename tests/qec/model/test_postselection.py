"""The cut-down model of shots whose post-selected detectors are silent."""

import numpy as np
import pytest
import sinter
import stim

from hypersynth.qec import GapSampler, LibraDecoder, hypergraph_from_dem
from hypersynth.qec.adapters._gap_sampler import GapDecoder
from hypersynth.qec.model._postselection import graphlike_when_silent

CHAIN = "error(0.05) D0 L0\nerror(0.05) D0 D1\nerror(0.05) D1 D2\nerror(0.05) D2 D3\nerror(0.05) D3\n"
# No error here is a sum of edges. D4 and D5 are post-selected.
DEM = stim.DetectorErrorModel(
    CHAIN
    + """
    error(0.04) D0 D2 D4 D5
    error(0.03) D0 D3 D4 D5
    error(0.02) D0 D2 D4 D5 L0
    error(0.04) D1 D2 D3 D4
    error(0.05) D0 D1 D3 D5
    """
)
SILENT = np.arange(6) >= 4


def chances_of_classes(dem):
    """[events of the first four detectors, flip], given that any others are silent: by summing all sets."""
    graph = hypergraph_from_dem(dem)
    sets = np.arange(1 << graph.num_edges)[:, None] >> np.arange(graph.num_edges) & 1
    events = sets @ graph.incidence.T.toarray() % 2 @ (1 << np.arange(6))
    flips = sets @ graph.observable_matrix.toarray()[0] % 2
    sums = np.bincount(2 * events + flips, np.exp(-sets @ graph.weights))[:32].reshape(16, 2)
    return sums / sums.sum()


def test_the_cut_down_model_is_closer_to_the_kept_shots_than_its_own_errors_are():
    cut = graphlike_when_silent(DEM, SILENT)
    assert hypergraph_from_dem(cut).incidence[[4, 5]].nnz == 0
    exact = chances_of_classes(DEM)
    plain = chances_of_classes(stim.DetectorErrorModel(CHAIN + "detector D5"))
    # With no events, a flip takes five errors of the chain, but only two of the others.
    assert plain[0, 1] < exact[0, 1] / 100
    assert chances_of_classes(cut)[0, 1] == pytest.approx(exact[0, 1], rel=0.1)
    assert np.abs(chances_of_classes(cut) - exact).sum() < np.abs(plain - exact).sum() / 4


def test_nothing_is_cut_unless_that_makes_the_model_graphlike():
    assert graphlike_when_silent(stim.DetectorErrorModel(CHAIN), np.arange(4) == 1) is None
    assert graphlike_when_silent(DEM, np.zeros(6, bool)) is None


def test_a_shot_that_only_the_whole_model_explains_is_decoded():
    dem = DEM + stim.DetectorErrorModel("error(0.001) D4 D6 D7 L0\nerror(0.001) D4 D8")
    is_silent = np.isin(np.arange(9), [4, 5])
    shot = np.packbits([np.arange(9) >= 6], axis=1, bitorder="little")
    with pytest.raises(ValueError, match="impossible"):
        LibraDecoder(graphlike_when_silent(dem, is_silent)).decode_batch(shot, bit_packed_shots=True)
    circuit = stim.Circuit("M 0\n" + "DETECTOR rec[-1]\n" * 9)
    task = sinter.Task(circuit=circuit, postselection_mask=np.packbits(is_silent, bitorder="little"))
    assert GapDecoder(GapSampler(), task, dem).decode(shot)[0].tolist() == [[1]]
