"""Long memory experiments (SI1000, p = 0.002): accuracy, time for each round, memory, and streams.

python benchmarks/long.py [accuracy] [speed] [stream]
"""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from circuits import SEED, model_named, shots_of
from harness import check, record
from memory import in_fresh_process
from paired import beside_matching, libra, run_parts, times

from hypersynth.qec import StreamingDecoder

ROUNDS = (25, 100, 250)


def _name(distance: int, rounds: int) -> str:
    return f"si1000 {distance} {rounds} 0.002 Z"


def accuracy() -> list[bool]:
    met = []
    for rounds in ROUNDS:
        row = beside_matching(_name(7, rounds), 2000, "default", batch=5000)["default"]
        record("long", f"accuracy d7 r{rounds}", row)
        met.append(check(f"d=7, {rounds} rounds, gain", 1 / row["ratio"], at_least=1.45))
    return met


def _decode(name: str) -> None:
    libra(model_named(name))(shots_of(model_named(name), 1000, SEED)[0])


def speed() -> list[bool]:
    met = []
    for distance in (7, 11):
        rows = {rounds: times(_name(distance, rounds), "default", seconds=distance / 2) for rounds in ROUNDS}
        for rounds, row in rows.items():
            record("long", f"speed d{distance} r{rounds}", row)
            met.append(
                check(
                    f"d={distance}, {rounds} rounds, time {row}",
                    row["default"] / row["correlated"],
                    at_most=0.7,
                )
            )
        growth = rows[250]["default"] / rows[25]["default"] / 10
        met.append(check(f"d={distance}, time for a round, 250 over 25", growth, at_most=1.3))
    record("long", "megabytes d11 r250", megabytes := in_fresh_process(_decode, _name(11, 250))[1])
    return [*met, check("d=11, 250 rounds, megabytes", megabytes, at_most=600)]


def _stream_file(path: Path, rounds: int) -> dict[str, Any]:
    """Pushes a d=5 shot round by round, twice: the first time builds the windows."""
    stream, clock, latencies = (
        StreamingDecoder(model_named(_name(5, rounds))),
        time.perf_counter,
        np.zeros(rounds + 1),
    )
    events = np.memmap(path, bool, "r").view(np.ndarray).reshape(-1, 24)
    for _ in range(2):
        stream.reset()
        began = time.process_time()
        for at, one_round in enumerate(events):
            start = clock()
            stream.push(one_round)
            latencies[at] = clock() - start
        stream.finish()
    median, worst = np.percentile(latencies[: len(events)], [50, 99]) * 1e6
    return {
        "us_per_round": 1e6 * (time.process_time() - began) / rounds,
        "median_us": median,
        "p99_us": worst,
    }


def stream() -> list[bool]:
    rows = {}
    for rounds in (10_000, 100_000):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "shot"
            model_named(_name(5, rounds)).compile_detector_sampler(seed=SEED).sample(1).tofile(path)
            row, megabytes = in_fresh_process(_stream_file, path, rounds)
        rows[rounds] = row | {
            "megabytes": megabytes,
            "correlated_us": times(_name(5, 100))["correlated"] / 100,
        }
        record("long", f"stream r{rounds}", rows[rounds])
    row = rows[100_000]
    return [
        check(f"a stream's time {row}", row["us_per_round"] / row["correlated_us"], at_most=15),
        check(
            "its memory, 100,000 over 10,000 rounds",
            row["megabytes"] / rows[10_000]["megabytes"],
            at_most=1.1,
        ),
    ]


if __name__ == "__main__":
    run_parts(accuracy, speed, stream)
