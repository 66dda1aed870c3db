import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from sweep_cases import child_environment, counts, gap_counts, noisy_task, wait_until
from sweep_decoders import Spy

from hypersynth.cli import main
from hypersynth.qec import collect

COLLECT = ["collect", "--circuits", "rep_d7_r12.stim"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    noisy_task().circuit.to_file("rep_d7_r12.stim")


def printed(capsys):
    return sinter.read_stats_from_csv_files(capsys.readouterr().out.splitlines())


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout
    return state.strip()[:1] not in ("", "Z")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_collector_leaves_no_worker_and_resumes_exactly(stop, capsys):
    command = [*COLLECT, "--decoders", "pymatching", "spy", "libra-gap", "--seed", "1"]
    command += ["--custom_decoders_module_function", "sweep_decoders:slow_spy"]
    saving = [*command, "--save_resume_filepath", "stats.csv"]
    spy = Spy("spy")
    with subprocess.Popen(
        [sys.executable, "-m", "hypersynth", *saving, "--max_shots", "1000000000", "--processes", "2"],
        env=child_environment(SPY_PAUSE="0.2"),
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background shell ignores it
    ) as process:
        try:
            wait_until(lambda: len(spy.builds()) == 2 and Path("stats.csv").read_text().count("\n") > 4)
        finally:
            os.killpg(process.pid, stop)
        assert process.communicate(timeout=60)[1] == b""
    assert process.returncode == (130 if stop == signal.SIGINT else -stop)
    wait_until(lambda: not any(is_running(pid) for pid, _ in spy.builds()))

    goal = sinter.read_stats_from_csv_files("stats.csv")[0].shots + 1000
    limits = ["--max_shots", str(goal), "--processes", "1"]
    assert main([*saving, *limits]) == 0
    resumed = printed(capsys)
    assert main([*command, *limits]) == 0
    assert counts(resumed) == counts(printed(capsys)) == counts(sinter.read_stats_from_csv_files("stats.csv"))
    assert [row.shots for row in resumed] == [goal, goal, goal]
    assert gap_counts(resumed[2]).total() == goal


def test_only_a_cluster_needs_dask(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "hypersynth.qec.sweeps._cluster", raising=False)
    command = [*COLLECT, "--decoders", "pymatching", "--max_errors", "5"]
    assert main([*command, "--processes", "2"]) == 0
    (stats,) = printed(capsys)
    assert (stats.errors, stats.json_metadata) == (5, {"d": 7, "r": 12, "name": "rep"})
    assert main([*command, "--scheduler", "never-contacted://"]) == 1
    assert "`cluster` extra" in capsys.readouterr().err


def test_metadata_func_is_sinters(capsys):
    command = [*COLLECT, "--decoders", "vacuous", "--max_shots", "5", "--processes", "1"]
    assert main([*command, "--metadata_func", "{'path': path, 'q': circuit.num_qubits}"]) == 0
    assert printed(capsys)[0].json_metadata == {"path": "rep_d7_r12.stim", "q": 13}


@pytest.mark.parametrize(
    ("arguments", "masks"),
    [
        (["--postselected_detectors", "0", "2"], {"postselection_mask": 0b101}),
        (["--postselect_detectors_with_non_zero_4th_coord"], {"postselection_mask": 0b010}),
        (
            ["--postselected_detectors_predicate", "index and coords[0] < metadata['d']"],
            {"postselection_mask": 0b100},
        ),
        (["--postselected_detectors_predicate", "False"], {}),
        (["--postselected_observables_predicate", "index == 0"], {"postselected_observables_mask": 0b01}),
    ],
)
def test_post_selection_gives_the_task_with_those_masks(arguments, masks, capsys):
    circuit = stim.Circuit("""
        M(0.2) 0 1 2 3 4
        DETECTOR(0) rec[-1]
        DETECTOR(5, 0, 0, 1) rec[-2]
        DETECTOR(1, 0, 0, 0, 1) rec[-3]
        OBSERVABLE_INCLUDE(0) rec[-4]
        OBSERVABLE_INCLUDE(1) rec[-5]
    """)
    circuit.to_file("d=3.stim")
    command = ["collect", "--circuits", "d=3.stim", "--decoders", "vacuous", "--max_shots", "200"]
    assert main([*command, "--seed", "1", "--processes", "1", *arguments]) == 0
    packed = {name: np.array([mask], np.uint8) for name, mask in masks.items()}
    task = sinter.Task(circuit=circuit, json_metadata={"d": 3}, **packed)
    assert counts(printed(capsys)) == counts(collect([task], decoders=["vacuous"], max_shots=200, seed=1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("REPEAT 2 {\n" * 100_000, "line 33: blocks nest"),
        ("H[unclosed", "is not a stim circuit"),
        ("REPEAT 1000000000 {\nM(0.1) 0\n}", "repeats 1000000000 times"),
        ("REPEAT 20000000 {\nM(0.1) 0\nDETECTOR rec[-1]\n}", "20000000 detectors"),
    ],
    ids=["nested", "tag", "repeats", "detectors"],
)
def test_a_circuit_past_the_limits_is_refused(text, message, capsys):
    Path("huge.stim").write_text(text)
    assert main(["collect", "--circuits", "huge.stim", "--decoders", "pymatching", "--max_shots", "5"]) == 1
    assert message in capsys.readouterr().err


def test_a_circuit_saved_on_windows_gives_the_same_task(capsys):
    command = [*COLLECT, "--decoders", "pymatching", "--max_shots", "200", "--seed", "1", "--processes", "1"]
    assert main(command) == 0
    plain, path = printed(capsys), Path("rep_d7_r12.stim")
    path.write_text(path.read_text(), encoding="utf-16", newline="\r\n")
    assert main(command) == 0
    (row,) = printed(capsys)
    assert (row.strong_id, row.errors) == (plain[0].strong_id, plain[0].errors)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--max_shots"),
        (["--max_shots", "5", "--circuits", "missing.stim"], "missing.stim: No such file"),
        (["--max_shots", "5", "--circuits", __file__], "is not a stim circuit"),
        (["--max_shots", "5", "--decoders", "librr"], "Unknown decoder 'librr'"),
        (["--max_shots", "5", "--metadata_func", "1 +"], "--metadata_func failed"),
        (["--max_shots", "5", "--postselected_detectors", "78"], "has 78, but rep_d7_r12.stim has 78"),
        (["--max_shots", "5", "--postselected_detectors_predicate", "coords[3]"], "at index 0: IndexError"),
        (["--max_shots", "5", "--postselected_observables_predicate", "1 +"], "observables_predicate failed"),
        (["--max_shots", "5", "--custom_decoders_module_function", "json:nothing"], "json:nothing"),
        (["--max_shots", "5", "--save_resume_filepath", "."], "not a regular file"),
    ],
)
def test_bad_input(arguments, message, capsys):
    assert main([*COLLECT, "--decoders", "pymatching", *arguments]) == 1
    out, err = capsys.readouterr()
    assert message in err
    assert out == ""
