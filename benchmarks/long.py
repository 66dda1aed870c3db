"""Long memory experiments (SI1000, p = 0.002): time per round, memory, accuracy, and streaming latency.

python benchmarks/long.py [rounds] [whole] [stream] [agree]
"""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from harness import check, record
from memory import in_fresh_process
from paired import compare
from peers import correlated, sample, wrong

from hypersynth.qec import LibraDecoder, StreamingDecoder, si1000_memory

SEED = 6_000_000
SHOTS = {
    (7, 25): 20_000,
    (7, 100): 4000,
    (7, 250): 12_000,
    (11, 25): 10_000,
    (11, 100): 2000,
    (11, 250): 1500,
}
WHOLE_SHOTS = 3000


def decode(distance: int, rounds: int, count: int, windows: bool = True) -> tuple[np.ndarray, float]:
    """Our predictions, and processor microseconds per round once the members are built."""
    circuit = si1000_memory(distance, rounds, 0.002)
    decoder = LibraDecoder(circuit, windows=windows)
    decoder.decode_batch(
        sample(circuit, min(count // 4, 25_000 // rounds * 3), seed=1).events, bit_packed_shots=True
    )
    events = sample(circuit, SHOTS[distance, rounds], seed=SEED).events[:count]
    start = time.process_time()
    predictions = decoder.decode_batch(events, bit_packed_shots=True)
    return predictions, 1e6 * (time.process_time() - start) / count / rounds


def decode_correlated(distance: int, rounds: int) -> tuple[np.ndarray, float, np.ndarray]:
    circuit = si1000_memory(distance, rounds, 0.002)
    peer, shots = (
        correlated(circuit.detector_error_model(decompose_errors=True)),
        sample(circuit, SHOTS[distance, rounds], seed=SEED),
    )
    peer(shots.events[:1])
    start = time.process_time()
    return peer(shots.events), 1e6 * (time.process_time() - start) / len(shots.events) / rounds, shots.flips


def against_rounds() -> list[bool]:
    rows, met = {}, []
    for (distance, rounds), count in SHOTS.items():
        (ours, our_time), megabytes = in_fresh_process(decode, distance, rounds, count)
        theirs, their_time, flips = decode_correlated(distance, rounds)
        row = compare(f"d={distance}, {rounds} rounds", ours, theirs, flips)
        rows[distance, rounds] = row | {"our_us": our_time, "their_us": their_time, "megabytes": megabytes}
        record("long", f"d{distance} r{rounds}", rows[distance, rounds])
    for distance in (7, 11):
        short, long = rows[distance, 25], rows[distance, 250]
        met.append(
            check(f"d={distance}, time per round, 250 / 25", long["our_us"] / short["our_us"], at_most=2)
        )
        met.append(check(f"d={distance}, time / correlated", long["our_us"] / long["their_us"], at_most=8))
    met.append(check("d=7, 250 rounds, gain", 1 / rows[7, 250]["ratio"], at_least=1.4))
    return [*met, check("d=11, 250 rounds, megabytes", rows[11, 250]["megabytes"], at_most=2000)]


def against_whole_shots() -> list[bool]:
    theirs, _, flips = decode_correlated(7, 250)
    windowed, (whole, whole_time) = decode(7, 250, WHOLE_SHOTS)[0], decode(7, 250, WHOLE_SHOTS, windows=False)
    cut, uncut = compare("windows", windowed, theirs, flips), compare("whole", whole, theirs, flips)
    record("long", "d7 r250 whole", {"windows": cut, "whole": uncut, "whole_us": whole_time})
    return [
        check("gain with windows", 1 / cut["ratio"], at_least=1 / uncut["high"], at_most=1 / uncut["low"])
    ]


def stream_file(path: Path, rounds: int) -> dict[str, Any]:
    """Pushes a d=5 shot from a file, round by round. A push that decodes a window is a latency."""
    stream, latencies = StreamingDecoder(si1000_memory(5, rounds, 0.002)), []
    with path.open("rb") as source:
        while events := source.read(24):
            start, before = time.process_time(), stream._run and stream._run.start
            stream.push(np.frombuffer(events, np.uint8))
            if before != (stream._run and stream._run.start):
                latencies.append(time.process_time() - start)
    stream.finish()
    median, worst = np.percentile(latencies, [50, 99]) * 1e3
    return {
        "windows": len(latencies),
        "median_ms": median,
        "p99_ms": worst,
        "us_per_round": 1e6 * sum(latencies) / rounds,
    }


def streams() -> list[bool]:
    held = []
    for rounds in (10_000, 100_000):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "shot"
            si1000_memory(5, rounds, 0.002).compile_detector_sampler(seed=SEED).sample(1).tofile(path)
            row, megabytes = in_fresh_process(stream_file, path, rounds)
        record("long", f"stream r{rounds}", row | {"megabytes": megabytes})
        print(f"       {rounds} rounds: {row}, {megabytes} MB")
        held.append(megabytes)
    return [check("memory of a stream, 100,000 / 10,000 rounds", held[1] / held[0], at_most=1.2)]


def streams_against_batches() -> list[bool]:
    circuit = si1000_memory(5, 250, 0.002)
    shots, stream, streamed = sample(circuit, 250, seed=SEED), StreamingDecoder(circuit), []
    for events in np.unpackbits(shots.events, axis=1, count=circuit.num_detectors, bitorder="little"):
        stream.reset()
        for one_round in events.reshape(-1, 24):
            stream.push(one_round)
        streamed.append(stream.finish())
    batch = LibraDecoder(circuit).decode_batch(shots.events, bit_packed_shots=True)
    row = compare("stream against batch", np.array(streamed), batch, shots.flips)
    record("long", "stream r250", row | {"differ": int(wrong(np.array(streamed), batch).sum())})
    return [check("errors, stream / batch", row["ratio"], at_most=1.03)]


PARTS = {
    "rounds": against_rounds,
    "whole": against_whole_shots,
    "stream": streams,
    "agree": streams_against_batches,
}

if __name__ == "__main__":
    results = [PARTS[name]() for name in sys.argv[1:] or PARTS]
    sys.exit(not all(map(all, results)))
