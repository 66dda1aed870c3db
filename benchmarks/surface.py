"""Accuracy, speed and calibration on the surface code, beside correlated matching on the same shots.

    python benchmarks/surface.py [ROW ...]

Each row runs until correlated matching has made enough errors, and resumes where it stopped. The two
decoders take turns on each batch, and each is timed in processor seconds.
"""

import sys
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import stim
from harness import check, load, record
from peers import correlated, load_circuit, sample, wrong

from hypersynth.qec import LibraDecoder, si1000_memory
from hypersynth.qec.sweeps._statistics import paired_ratio_interval

SEED = 7_000_000  # nothing is tuned on these shots
BATCH = 65_536
BINS = [0, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 0.5 + 1e-9]


@dataclass(frozen=True)
class Row:
    circuit: str
    errors: int  # of correlated matching
    gain: float = 1.0  # the least ratio of its errors to ours
    slowdown: float | None = None  # the most that our time may be of its time
    preset: str = "default"


ROWS = {
    "d5": Row("surface_z_d5_p0.002", 2000),
    "d7": Row("surface_z_d7_p0.002", 2000, 1.42, 6),
    "d9": Row("surface_z_d9_p0.002", 1500, 1.60, 3.5),
    "d11": Row("surface_z_d11_p0.002", 500, 1.75, 2.5),
    "d7 paper": Row("surface_z_d7_p0.002", 1000, 1.3, preset="paper"),
    "d5 p=0.001": Row("surface_z_d5_p0.001", 300),
    "d7 p=0.001": Row("surface_z_d7_p0.001", 200, slowdown=6),
    "d9 p=0.001": Row("surface_z_d9_p0.001", 0, 0, 3.5),  # these two are for time alone
    "d11 p=0.001": Row("surface_z_d11_p0.001", 0, 0, 2.5),
    "d5 X": Row("x 5", 2000),
    "d7 X": Row("x 7", 300),
    "d5 stim": Row("stim 5", 400),
    "d7 stim": Row("stim 7", 300),
}


def circuit_named(name: str) -> stim.Circuit:
    kind, _, distance = name.partition(" ")
    if kind == "x":
        return si1000_memory(int(distance), int(distance), 0.002, basis="X")
    if kind == "stim":
        channels = "after_clifford_depolarization before_round_data_depolarization"
        channels += " before_measure_flip_probability after_reset_flip_probability"
        noise = dict.fromkeys(channels.split(), 0.004)
        return stim.Circuit.generated(
            "surface_code:rotated_memory_z", distance=int(distance), rounds=int(distance), **noise
        )
    return load_circuit(name)


def measure(name: str, row: Row) -> dict[str, Any]:
    totals = load("surface").get(name, {})
    if totals and totals["correlated"] >= row.errors:
        return totals
    circuit = circuit_named(row.circuit)
    dem = circuit.detector_error_model(decompose_errors=True)
    peer, decoder = correlated(dem), LibraDecoder(dem, preset=row.preset)
    warm = sample(circuit, 2000 if row.preset == "paper" else 20_000, seed=SEED - 1).events
    peer(warm), decoder.decode_batch(warm, bit_packed_shots=True)
    while not totals or totals["correlated"] < row.errors:
        shots = sample(circuit, BATCH, seed=SEED + totals.get("shots", 0))
        start = time.process_time()
        theirs = wrong(peer(shots.events), shots.flips)
        middle = time.process_time()
        soft = decoder.decode_soft(shots.events, bit_packed_shots=True)
        end = time.process_time()
        ours, chance = wrong(soft.predictions, shots.flips), soft.error_probabilities
        batch = {
            "shots": BATCH,
            "correlated": theirs.sum(),
            "ours": ours.sum(),
            "both": (ours & theirs).sum(),
            "correlated_seconds": middle - start,
            "our_seconds": end - middle,
            "stated": np.histogram(chance, BINS, weights=chance)[0],
            "real": np.histogram(chance[ours], BINS)[0],
        }
        totals = {
            key: np.round(np.add(totals.get(key, 0), value), 3).tolist() for key, value in batch.items()
        }
        record("surface", name, totals)
    return totals


def report(name: str, row: Row, totals: dict[str, Any]) -> list[bool]:
    theirs, ours, shots = totals["correlated"], totals["ours"], totals["shots"]
    low, high = paired_ratio_interval(theirs, ours, totals["both"])
    times = [1e6 * totals[key] / shots for key in ("correlated_seconds", "our_seconds")]
    print(
        f"{name}: {shots} shots; correlated {theirs} errors, {times[0]:.1f} us; {row.preset} {ours} errors, "
        f"{times[1]:.1f} us; gain {low:.2f} to {high:.2f}"
    )
    met = [check(f"{name}, gain", theirs / max(ours, 1), at_least=row.gain)] if row.gain else []
    if row.slowdown:
        met.append(check(f"{name}, time ratio", times[1] / times[0], at_most=row.slowdown))
    if name in ("d5", "d7", "d9", "d11"):
        for edge, stated, real in zip(BINS, totals["stated"], totals["real"], strict=False):
            label = f"{name}, {real} real errors / {stated:.0f} stated, from {edge:g}"
            if edge >= 0.01:
                met.append(check(label, real / stated, at_least=1 / 1.5, at_most=1.5))
            else:
                print("      ", label)
    return met


if __name__ == "__main__":
    results = [report(name, ROWS[name], measure(name, ROWS[name])) for name in sys.argv[1:] or ROWS]
    sys.exit(not all(map(all, results)))
