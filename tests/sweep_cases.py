"""Circuits and checks that the tests of sweeps share."""

import os
import time
from collections import Counter
from pathlib import Path

import sinter
import stim


def noisy_task(rounds=12, **options):
    """So noisy that no two of its shots are alike, which lets a test recognise a repeated one."""
    circuit = stim.Circuit.generated(
        "repetition_code:memory",
        distance=7,
        rounds=rounds,
        before_round_data_depolarization=0.2,
        before_measure_flip_probability=0.1,
    )
    return sinter.Task(circuit=circuit, json_metadata={"d": 7, "r": rounds}, **options)


def gap_counts(row):
    return Counter({key: count for key, count in row.custom_counts.items() if key[0] in "CE"})


def counts(stats):
    return {
        row.strong_id: (row.decoder, row.shots, row.errors, row.discards, gap_counts(row)) for row in stats
    }


def child_environment(**extra):
    """Lets a process that a test starts import sweep_decoders."""
    paths = [str(Path(__file__).parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)} | extra


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
