"""What only a real process shows: pipes, signals, terminals, and the manual's shell commands."""

import os
import pty
import signal
import subprocess
import sys
import termios
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stderr
from pathlib import Path

import psutil
import pytest

from hypersynth.cli import main

PREDICT = ["predict", "--dem", "model.dem", "--in_format", "01"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def shots():
    Path("model.dem").write_text("error(0.01) D0 L0\nerror(1e-4) D0 D1\nerror(1e-4) D1")
    Path("shots").write_text("10\n00\n" * 200_000)


@pytest.mark.parametrize(
    ("ending", "status"), [("closed pipe", 141), (signal.SIGINT, 130), (signal.SIGTERM, 143)]
)
@pytest.mark.parametrize(("preset", "processes"), [("default", 0), ("paper", 2)])
def test_an_early_end_is_quiet_and_leaves_nothing_behind(shots, ending, status, preset, processes):
    flags = ["--in", "shots", "--preset", preset, "--workers", "2", "--error_probabilities_out", "doubt"]
    with subprocess.Popen(
        [sys.executable, "-m", "hypersynth", *PREDICT, *flags],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # background jobs inherit "ignore"
    ) as process:
        assert process.stdout.read(4) == b"1\n0\n"
        workers = psutil.Process(process.pid).children(recursive=True)
        if ending == "closed pipe":
            process.stdout.close()
        else:
            process.send_signal(ending)
            process.stdout.read()
        assert (process.stderr.read(), process.wait()) == (b"", status)
    assert len(workers) == processes and not any(worker.is_running() for worker in workers)
    assert sorted(os.listdir()) == ["model.dem", "shots"]


def test_progress_shows_on_a_terminal(shots, capsys):
    Path("shots").write_text("10\n")
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    with open(terminal, "w") as stream, redirect_stderr(stream):
        assert main([*PREDICT, "--in", "shots"]) == 0
        print("end", file=stream, flush=True)  # so that reading cannot block
        assert b"shots/s" in os.read(screen, 4096)
    os.close(screen)
    assert capsys.readouterr().out == "1\n"


def test_a_command_in_a_thread_leaves_the_programs_warnings_alone(monkeypatch):
    seen = []
    monkeypatch.setattr(
        "hypersynth.cli.refuse_to_overwrite_inputs", lambda _: seen.append(warnings.showwarning)
    )
    with ThreadPoolExecutor(1) as threads:
        assert threads.submit(main, ["maxcut", "no such file"]).result() == 1
    assert seen == [warnings.showwarning]
