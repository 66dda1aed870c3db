"""The decoder's speed, build time, memory, start-up and use of two workers. Run it on an idle machine.

python benchmarks/resources.py [speed] [build] [start] [workers]
"""

import subprocess
import sys
import time

import numpy as np
from harness import check, record
from memory import in_fresh_process
from peers import correlated, load_circuit, sample
from surface import ROWS

from hypersynth.qec import LibraDecoder, si1000_memory

FIRST_ANSWER = """
from hypersynth.qec import LibraDecoder, si1000_memory
circuit = si1000_memory(5, 5, 0.002)
LibraDecoder(circuit).decode_batch(circuit.compile_detector_sampler(seed=1).sample(300))
"""


def speed() -> list[bool]:
    """The time ratios of surface.py alone, by the clock on the wall."""
    met = []
    for name, row in ROWS.items():
        if row.slowdown:
            circuit = load_circuit(row.circuit)
            dem = circuit.detector_error_model(decompose_errors=True)
            peer, decoder, seconds = correlated(dem), LibraDecoder(dem), np.zeros((3, 2))
            for turn in range(3):  # the first builds the members
                events, start = sample(circuit, 25_000, seed=turn).events, time.perf_counter()
                peer(events)
                middle = time.perf_counter()
                decoder.decode_batch(events, bit_packed_shots=True)
                seconds[turn] = middle - start, time.perf_counter() - middle
            theirs, ours = seconds[1:].mean(axis=0) / 25_000 * 1e6
            record("resources", name, {"correlated_us": theirs, "our_us": ours})
            met.append(check(f"{name}: {ours:.1f} us / {theirs:.1f} us", ours / theirs, at_most=row.slowdown))
    return met


def _build_everything() -> tuple[float, float]:
    circuit = si1000_memory(11, 30, 0.002)
    dem = circuit.detector_error_model(decompose_errors=True)
    hard = sample(si1000_memory(11, 30, 0.004), 16, seed=1).events
    LibraDecoder(si1000_memory(5, 5, 0.002)).decode_batch(np.random.default_rng(0).random((50, 120)) < 0.1)
    start = time.perf_counter()
    for _ in range(4):
        correlated(dem)(hard[:1] * 0)
    middle = time.perf_counter()
    # Members are built on first use, so the clock runs on through shots noisy enough to need them all.
    decoder = LibraDecoder(dem)
    decoder.decode_batch(hard, bit_packed_shots=True)
    built = time.perf_counter()
    decoder.decode_batch(hard, bit_packed_shots=True)
    seconds = built - middle - (time.perf_counter() - built)
    decoder.decode_batch(sample(circuit, 10_000, seed=2).events, bit_packed_shots=True)
    return seconds, (middle - start) / 4


def build() -> list[bool]:
    (ours, matcher), megabytes = in_fresh_process(_build_everything)
    record("resources", "build", {"seconds": ours, "matcher_seconds": matcher, "megabytes": megabytes})
    return [
        check("d=11, 30 rounds: build time in correlated matchers", ours / matcher, at_most=40),
        check("d=11, 30 rounds: megabytes", megabytes, at_most=1000),
    ]


def start_up() -> list[bool]:
    for _ in range(2):  # the first may have to compile
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", FIRST_ANSWER], check=True)
    seconds = time.perf_counter() - start
    record("resources", "first answer", seconds)
    return [check("d=5: seconds from starting Python to the first answers", seconds, at_most=3)]


def workers() -> list[bool]:
    circuit = load_circuit("surface_z_d9_p0.002")
    events, seconds, answers = sample(circuit, 100_000, seed=3).events, [], []
    for count in (1, 2):
        with LibraDecoder(circuit, workers=count) as decoder:
            decoder.decode_batch(events[:4000], bit_packed_shots=True)  # builds the members
            start = time.perf_counter()
            answers.append(decoder.decode_batch(events, bit_packed_shots=True))
            seconds.append(time.perf_counter() - start)
    record("resources", "workers", {"shots": len(events), "seconds": seconds})
    return [
        check("d=9: throughput of two workers, once started", seconds[0] / seconds[1], at_least=1.6),
        check("predictions that differ", np.count_nonzero(answers[0] != answers[1]), at_most=0),
    ]


PARTS = {"speed": speed, "build": build, "start": start_up, "workers": workers}

if __name__ == "__main__":
    results = [PARTS[name]() for name in sys.argv[1:] or PARTS]
    sys.exit(not all(map(all, results)))
