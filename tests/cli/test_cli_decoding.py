import io
import json
import sys
from pathlib import Path

import numpy as np
import pymatching
import pytest
import stim

from hypersynth.cli import main
from hypersynth.cli._arguments import SHOT_FORMATS
from hypersynth.qec import LibraDecoder
from hypersynth.qec.shots import _shot_files

CIRCUIT = stim.Circuit.generated(
    "surface_code:rotated_memory_x", distance=3, rounds=3, after_clifford_depolarization=0.02
)
DEM = CIRCUIT.detector_error_model(decompose_errors=True)
EVENTS, FLIPS = CIRCUIT.compile_detector_sampler(seed=1).sample(256, separate_observables=True)
# Every syndrome of this model has one explanation, so all decoders must agree.
FORCED = stim.DetectorErrorModel("error(0.1) D0 L0\nerror(0.1) D0 D1 L2\nerror(0.1) D2 L1")


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """Runs a command line in a folder of files, in several chunks. Returns its output, or its message."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_shot_files, "_CHUNK_SHOTS", 100)
    CIRCUIT.to_file("circuit.stim")
    DEM.to_file("model.dem")
    write("events.b8", EVENTS, FLIPS[:, :0])
    write("flips.01", EVENTS[:, :0], FLIPS)

    def run(line, status=0):
        assert main(line.split()) == status
        out, err = capfd.readouterr()
        assert len(err.splitlines()) == (1 if status else 0), err
        return err if status else out

    return run


def write(name, events, flips):
    sizes = {"num_detectors": events.shape[1], "num_observables": flips.shape[1]}
    stim.write_shot_data_file(data=np.hstack([events, flips]), path=name, format=name.split(".")[1], **sizes)


@pytest.mark.parametrize("format", SHOT_FORMATS)
def test_pymatchings_command_lines_give_pymatchings_bytes(run, format):
    FORCED.to_file("forced.dem")
    events, flips, _ = FORCED.compile_sampler(seed=0).sample(128)
    flips[::5, 2] ^= True
    write(f"in.{format}", events, flips)
    write(f"bare.{format}", events, flips[:, :0])
    write(f"obs.{format}", events[:, :0], flips)
    appended = f"--dem forced.dem --in in.{format} --in_format={format} --in_includes_appended_observables"
    lines = [
        f"predict {appended} --enable_correlations" + f" --out_format {format}" * (format != "ptb64"),
        f"count_mistakes {appended}",
        f"count_mistakes --dem forced.dem --in bare.{format} --in_format {format} "
        f"--obs_in obs.{format} --obs_in_format {format}",
    ]
    for line in lines:
        run(f"{line} --out ours")
        assert pymatching.cli(command_line_args=f"{line} --out theirs".split()) == 0
        assert Path("ours").read_bytes() == Path("theirs").read_bytes()
    assert Path("ours").read_text() == "26 / 128\n"


def test_predict_agrees_with_the_decoder_on_standard_streams(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("events.b8").read_bytes())))
    out = run("predict --dem circuit.stim --error_probabilities_out doubt")
    soft = LibraDecoder(CIRCUIT).decode_soft(EVENTS)
    assert out.split() == [str(flip) for flip in soft.predictions[:, 0]]
    assert np.loadtxt("doubt") == pytest.approx(soft.error_probabilities, rel=1e-5)


def test_count_mistakes_times_itself_in_pymatchings_words(run, capfd):
    line = "count_mistakes --dem model.dem --in events.b8 --in_format b8 --obs_in flips.01 --time"
    assert main(line.split()) == 0
    out, err = capfd.readouterr()
    assert out == f"{(LibraDecoder(DEM).decode_batch(EVENTS) != FLIPS).sum()} / 256\n"
    assert [line.split(":")[0] for line in err.splitlines()] == [
        "Total decoding time",
        "Decoding time per shot",
    ]


def test_no_shots(run):
    Path("empty").touch()
    assert run("predict --dem model.dem --in empty") == ""
    assert run("count_mistakes --dem model.dem --in empty --obs_in empty") == "0 / 0\n"
    assert "no shots" in run("compare --dem model.dem --in empty --obs_in empty", 1)


@pytest.mark.parametrize("count", [0, 200, 255, 257, 512])
def test_truth_of_another_length_is_refused(run, count):
    Path("truth").write_text("0\n" * count)
    message = run("count_mistakes --dem model.dem --in events.b8 --in_format b8 --obs_in truth", 1)
    assert "events.b8 has 256 shots" in message and f"truth has {count} " in message


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("predict --dem missing.dem --in events.b8", "missing.dem"),
        ("predict --dem model.dem --in missing.b8", "missing.b8: No such file"),
        ("predict --dem events.b8 --in events.b8", "events.b8"),
        ("predict --dem model.dem --in flips.01", "looks like text in the 01 format"),
        ("predict --dem model.dem --in flips.01 --in_format 01", "24 bits per shot"),
        ("predict --dem model.dem --in events.b8 --out nowhere/out", "nowhere/out"),
        ("predict --dem model.dem --in events.b8 --error_probabilities_out -", "different files"),
        ("count_mistakes --dem model.dem --in events.b8", "--obs_in"),
        ("count_mistakes --dem model.dem --obs_in -", "standard input"),
        ("compare --circuit circuit.stim", "--shots"),
        ("demo --p 2", "p must lie between 0 and 0.1"),
    ],
)
def test_bad_input_gives_one_message(run, line, message):
    assert message in run(line, 1)


def test_an_impossible_shot_is_numbered_in_the_whole_file_and_older_output_survives(run):
    Path("pair.dem").write_text("error(0.1) D0 D1 L0")
    Path("shots").write_text("11\n" * 230 + "01\n")
    Path("out").write_text("older")
    before = set(Path().iterdir())
    assert "shot 230 " in run("predict --dem pair.dem --in shots --in_format 01 --out out", 1)
    assert Path("out").read_text() == "older"
    assert set(Path().iterdir()) == before


def test_compare_counts_what_each_decoder_gets_wrong(run):
    result = json.loads(run("compare --dem model.dem --in events.b8 --in_format b8 --obs_in flips.01 --json"))
    expected = {"libra": LibraDecoder(DEM).decode_batch(EVENTS)}
    for name, correlations in (("matching", False), ("correlated", True)):
        matching = pymatching.Matching.from_detector_error_model(DEM, enable_correlations=correlations)
        expected[name] = matching.decode_batch(EVENTS, enable_correlations=correlations)
    errors = {name: (predictions != FLIPS).sum() for name, predictions in expected.items()}
    assert {name: score["errors"] for name, score in result["decoders"].items()} == errors
    libra = result["decoders"]["libra"]
    assert libra["improvement"] == errors["correlated"] / errors["libra"]
    assert libra["improvement_interval"][0] < libra["improvement"] < libra["improvement_interval"][1]
    assert (result["shots"], result["skipped"]) == (256, {})


@pytest.mark.parametrize(
    ("model", "skipped"),
    [
        (
            "error(0.1) D0\nrepeat 2 {\nerror(0.1) D0 D1 D2 L0\nshift_detectors 1\n}",
            {"matching", "correlated"},
        ),
        ("error(0.7) D0 L0\nerror(0.1) D0 D1", {"correlated"}),
    ],
)
def test_compare_says_when_matching_cannot_take_the_model(run, model, skipped):
    Path("odd.dem").write_text(model)
    result = json.loads(run("compare --dem odd.dem --shots 150 --json"))
    assert set(result["skipped"]) == skipped == {"matching", "correlated"} - set(result["decoders"])
    assert (result["decoders"]["libra"]["errors"], result["decoders"]["libra"]["improvement"]) == (0, None)
    assert "No result for correlated matching" in run("compare --dem odd.dem --shots 1")


def test_compare_without_errors_has_no_infinity_in_its_json(run):
    FORCED.to_file("forced.dem")
    assert json.loads(run("compare --dem forced.dem --shots 9 --json"))["decoders"]["libra"][
        "improvement_interval"
    ] == [0, None]
    assert "too few errors" in run("compare --dem forced.dem --shots 9")


def test_count_mistakes_takes_sycamore_files_as_they_are(run, data):
    folder = data / "sycamore/d3_r05"
    Path("events").write_bytes((folder / "detection_events.b8").read_bytes()[: 5 * 500])
    Path("actual").write_bytes((folder / "obs_flips_actual.01").read_bytes()[: 2 * 500])
    Path("fitted.dem").symlink_to(folder / "pij_from_even_for_odd.dem")
    out = run("count_mistakes --dem fitted.dem --in events --in_format b8 --obs_in actual")
    mistakes, shots = map(int, out.split("/"))
    assert shots == 500 and 30 < mistakes < 100  # the experiment's decoders fail on an eighth of the shots
