from pathlib import Path

import pytest
import stim

from hypersynth.cli import main
from hypersynth.qec import learn_model

CIRCUIT = stim.Circuit.generated(
    "repetition_code:memory", distance=3, rounds=3, after_clifford_depolarization=0.05
)
DEM = CIRCUIT.detector_error_model(decompose_errors=True)
EVENTS = CIRCUIT.compile_detector_sampler(seed=1).sample(300)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CIRCUIT.to_file("circuit.stim")
    DEM.to_file("model.dem")
    for kind in ("b8", "dets"):
        stim.write_shot_data_file(
            data=EVENTS, path=f"events.{kind}", format=kind, num_detectors=DEM.num_detectors
        )


def learn(flags):
    return main(["learn", *flags.split()])


def test_a_model_and_a_circuit_give_what_the_function_gives(capfd):
    assert learn("--dem model.dem --in events.b8 --out learnt.dem --plot chip.png") == 0
    assert stim.DetectorErrorModel.from_file("learnt.dem") == learn_model("model.dem", EVENTS)
    assert Path("chip.png").read_bytes().startswith(b"\x89PNG")
    assert learn("--circuit circuit.stim --in events.dets --in_format dets --seed 3") == 0
    assert stim.DetectorErrorModel(capfd.readouterr().out) == learn_model(CIRCUIT, EVENTS, seed=3)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--dem model.dem --in empty.b8", "There are no shots in empty.b8"),
        ("--dem other.dem --in events.b8", "is impossible"),
        ("--dem model.dem --in events.b8 --plot chip.txt", "Cannot draw to chip.txt"),
        ("--dem model.dem --in events.b8 --plot old.svg", "must be different files"),
        ("--circuit old.svg --in events.b8", "is an input of this command too"),
    ],
)
def test_a_failure_is_named_and_loses_nothing(capfd, flags, message):
    Path("empty.b8").touch()
    Path("other.dem").write_text("error(0.1) D0 D7")
    Path("old.svg").write_text("kept")
    assert learn(f"{flags} --out old.svg") == 1
    assert message in capfd.readouterr().err
    assert Path("old.svg").read_text() == "kept"
