import json

import numpy as np
import pytest
import stim

from hypersynth import InfeasibleError
from hypersynth.cli import main
from hypersynth.qec import circuit_distance, si1000_memory


def check_by_replay(dem, found):
    """Stim's sampler numbers the errors as the flattened model does."""
    chosen = np.isin(np.arange(dem.num_errors), found.errors)[None]
    fired, flipped, _ = dem.compile_sampler().sample(1, recorded_errors_to_replay=chosen)
    assert len(found.errors) == found.distance and not fired.any()
    assert set(np.flatnonzero(flipped)) == found.observables != set()


@pytest.mark.parametrize(("distance", "rounds", "decompose"), [(3, 12, True), (5, 5, False), (7, 2, True)])
def test_surface_codes_are_proven_at_stims_distance(distance, rounds, decompose):
    circuit = si1000_memory(distance, rounds, 0.001)
    dem = circuit.detector_error_model(decompose_errors=decompose)
    found = circuit_distance(dem)
    assert found.distance == found.lower_bound == len(circuit.shortest_graphlike_error()) and found.optimal
    check_by_replay(dem, found)


@pytest.mark.parametrize(
    ("name", "distance"), [("color_superdense_z_d5", 5), ("color_midout_z_d5", 3), ("transversal_cx_z_d3", 3)]
)
def test_published_circuits(data, name, distance):
    path = data / "circuits" / f"{name}_p0.002.stim"
    found = circuit_distance(path)
    assert (found.distance, found.optimal) == (distance, True)
    check_by_replay(stim.Circuit.from_file(path).detector_error_model(), found)


def test_a_wide_error_is_a_short_cut_and_an_impossible_one_is_not():
    chain = "error(0) L0\nerror(.1) D0 L0\nerror(.1) D0 D1\nerror(.1) D1 D2\nerror(.1) D2\nerror(.1) D3\n"
    assert circuit_distance(stim.DetectorErrorModel(chain)).errors.tolist() == [1, 2, 3, 4]
    found = circuit_distance(stim.DetectorErrorModel(chain + "error(1e-9) D0 ^ D4 D5\nerror(.9) D4 D5"))
    assert (found.errors.tolist(), found.optimal) == ([1, 6, 7], True)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("", "no observables"),
        ("error(.1) D0\nlogical_observable L0", "no error flips"),
        ("error(.1) D0 D1 D2 L0\nerror(.1) D0", "always show"),
    ],
)
def test_a_model_with_no_logical_error_says_why(model, words):
    with pytest.raises(InfeasibleError, match=words):
        circuit_distance(stim.DetectorErrorModel(model))


def test_the_command_takes_models_and_hypergraphs(tmp_path, capsys):
    def run(name, content, *flags):
        (tmp_path / name).write_text(content)
        assert main(["distance", str(tmp_path / name), *flags]) == 0
        return capsys.readouterr().out

    answer = json.loads(run("model", "error(.1) D1\nerror(.1) D0 L0\nerror(.1) D0", "--json"))
    assert answer == {"distance": 2, "errors": [1, 2], "lower_bound": 2, "optimal": True}
    assert run("c.stim", str(si1000_memory(3, 2, 0.001))).startswith("distance: 3\nlower bound: 3\n")
    triangle, shown = (
        "3 3 1\n2 1 2\n3 2 3\n4 1 3\n",
        "distance: 9\nlower bound: 9\noptimal: yes\nerrors: 0 1 2\n",
    )
    assert run("g.hgr", triangle) == run("g", triangle, "--format", "hmetis") == shown
