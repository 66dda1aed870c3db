"""Sweeps on a real Dask scheduler and worker processes, all on loopback."""

import contextlib
import json
import socket
import subprocess
import sys

import pytest
import sinter
from sweep_cases import child_environment, counts, gap_counts, noisy_task, wait_until
from sweep_decoders import Fatal, Misshapen, Spy

from hypersynth.cli import main
from hypersynth.qec import collect

distributed = pytest.importorskip("distributed")
SMALL_BATCHES = sinter.CollectionOptions(max_batch_size=100)


@contextlib.contextmanager
def dask(*arguments):
    command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(command, env=child_environment(), stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def address_in(path):
    with contextlib.suppress(OSError, ValueError):
        return json.loads(path.read_text())["address"]


def test_a_sweep_through_the_death_of_a_worker_and_then_of_the_scheduler(tmp_path, capsys):
    """One test, since the three processes take longer to start than all of this takes to run."""
    tasks = [noisy_task(rounds, collection_options=SMALL_BATCHES) for rounds in (10, 12)]
    options = {"decoders": ["pymatching", "spy", "libra-gap"], "max_shots": 2000, "seed": 6}
    expected = counts(collect(tasks, custom_decoders={"spy": Spy(tmp_path / "spy")}, **options))

    with contextlib.ExitStack() as stack:
        contact = tmp_path / "scheduler.json"
        scheduler = stack.enter_context(dask("scheduler", "--port", "0", "--scheduler-file", str(contact)))
        wait_until(lambda: address_in(contact))
        address = address_in(contact)
        worker = ("worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", str(tmp_path))
        workers = [stack.enter_context(dask(*worker)) for _ in range(2)]
        client = stack.enter_context(distributed.Client(address, set_as_default=False, timeout=3))
        client.wait_for_workers(2, timeout=90)

        fatal, path = Fatal(tmp_path / "fatal", pause=0.01), tmp_path / "stats.csv"
        stats = collect(
            tasks, custom_decoders={"spy": fatal}, client=client, save_resume_filepath=path, **options
        )
        assert sorted(process.poll() is None for process in workers) == [False, True]
        assert counts(stats) == counts(sinter.read_stats_from_csv_files(path)) == expected
        assert gap_counts(stats[2]).total() == 2000
        assert {pid for pid, _ in fatal.builds()} == {process.pid for process in workers}
        assert len(fatal.builds()) == len(set(fatal.builds()))
        assert len(set(fatal.shots())) == 4000

        tasks[0].circuit.to_file(circuit := tmp_path / "d=7,r=10.stim")
        command = ["collect", "--circuits", str(circuit), "--decoders", "pymatching", "--max_shots", "2000"]
        assert main([*command, "--seed", "6", "--scheduler", address]) == 0
        printed = sinter.read_stats_from_csv_files(capsys.readouterr().out.splitlines())
        assert counts(printed) == counts(stats[:1])

        with pytest.raises(ValueError, match="'spy' failed on task"):
            collect(tasks, custom_decoders={"spy": Misshapen(tmp_path / "bad")}, client=client, **options)

        with pytest.raises(ConnectionError, match="scheduler went away"):
            collect(
                tasks,
                decoders=["pymatching"],
                max_shots=10**9,
                client=client,
                progress_callback=lambda _: scheduler.kill(),
            )


def test_an_unreachable_scheduler_gives_one_clear_line(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("hypersynth.qec.sweeps._cluster._CONNECT_SECONDS", 0.5)
    noisy_task().circuit.to_file(circuit := tmp_path / "circuit.stim")
    command = ["collect", "--circuits", str(circuit), "--decoders", "pymatching", "--max_shots", "10"]
    with socket.socket() as closed:  # bound, so that the port stays ours, but never listening
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert main([*command, "--scheduler", address]) == 1
    message = capsys.readouterr().err
    assert f"No Dask scheduler answered at {address}" in message
    assert message.count("\n") == 1


def test_a_client_must_be_a_client():
    with pytest.raises(TypeError, match=r"dask\.distributed\.Client"):
        collect([noisy_task()], decoders=["pymatching"], max_shots=10, client="not a client")
