"""Colour codes, qLDPC codes and others that do not split into edges.

python benchmarks/codes.py [accuracy] [speed] [accurate] [soft] [peers]
"""

import tempfile
from pathlib import Path

import numpy as np
from circuits import SEED, model_named, shots_of
from harness import check, record
from paired import (
    beside_release,
    cached,
    calibration,
    compare,
    in_turns,
    libra,
    no_worse,
    run_parts,
    run_release,
)
from peers import build

# Shots, and how many times faster than release 0.2.0.
ROWS = {
    "color_superdense_z_d5_p0.002": (50_000, 1),
    "color_superdense_z_d7_p0.002": (100_000, 2),
    "color_superdense_z_d9_p0.002": (300_000, 2),
    "color_superdense_z_d5_p0.001": (200_000, 1),
    "color_superdense_z_d7_p0.001": (500_000, 2),
    "color_midout_z_d5_p0.002": (40_000, 1),
    "transversal_cx_z_d5_p0.002": (100_000, 1),
    "bicycle_72_12_6_z_p0.002": (200_000, 2),
    "bicycle_72_12_6_z_p0.001": (400_000, 2),
    "bicycle_144_12_12_z_p0.002": (500_000, 2),
    "cultivation_d3": (20_000, 1),
    "hyperbolic_floquet_n16": (20_000, 1),
}
HIGHEST_RATES = {
    "color_superdense_z_d9_p0.002": 0.0030,
    "bicycle_72_12_6_z_p0.002": 0.0065,
    "bicycle_144_12_12_z_p0.002": 0.0001,
}
PEERS = (
    ("color_superdense_z_d5_p0.002", "chromobius", 50_000),
    ("color_superdense_z_d7_p0.002", "chromobius", 30_000),
    ("color_superdense_z_d7_p0.001", "chromobius", 200_000),
    ("color_superdense_z_d5_p0.002", "bplsd", 5000),
    ("bicycle_72_12_6_z_p0.002", "relay1", 20_000),
    ("bicycle_72_12_6_z_p0.002", "relay5", 10_000),
    ("bicycle_144_12_12_z_p0.002", "relay1", 20_000),
)


def accuracy(word: str = "") -> list[bool]:
    met = []
    for name, (count, _) in ROWS.items():
        if word in name:
            record("codes", f"accuracy {name}", row := beside_release(name, count))
            met.append(no_worse(name, row))
            if name in HIGHEST_RATES:
                label = f"{name}, {row['ours']} errors in {count}"
                met.append(check(label, row["ours"] / count, at_most=HIGHEST_RATES[name]))
    return met


def speed(word: str = "") -> list[bool]:
    """Both decode the same shots, one after the other, and enough of them for the last release's batches."""
    met = []
    for name, (_, factor) in ROWS.items():
        if word in name:
            count = ROWS[name][0] // 10
            with tempfile.TemporaryDirectory() as folder:
                run_release(name, count, path := Path(folder) / "answers.npz")
                old = round(1e6 * float(np.load(path)["seconds"]), 1)
            row = in_turns({"default": libra(model_named(name))}, shots_of(model_named(name), count, SEED)[0])
            record("codes", f"speed {name}", row := row | {"release": old})
            met.append(check(f"{name}, times faster {row}", old / row["default"], at_least=factor))
    return met


def accurate(word: str = "") -> list[bool]:
    met = []
    for name, count in (("color_superdense_z_d7_p0.002", 100_000), ("bicycle_72_12_6_z_p0.002", 100_000)):
        if word in name:
            events, flips = shots_of(model := model_named(name), count, SEED)
            decoders = {preset: libra(model, preset) for preset in ("accurate", "default")}
            row = compare(
                f"{name}, accurate against default", *(each(events) for each in decoders.values()), flips
            )
            record("codes", f"accurate {name}", row | in_turns(decoders, events[:2000]))
            met.append(check(f"{name}, ratio of errors, upper limit", row["high"], at_most=1))
    return met


def soft(word: str = "") -> list[bool]:
    met = []
    for name, count in {
        "color_superdense_z_d5_p0.002": 200_000,
        "color_superdense_z_d7_p0.002": 100_000,
        "color_midout_z_d5_p0.002": 100_000,
        "transversal_cx_z_d5_p0.002": 50_000,
        "bicycle_72_12_6_z_p0.002": 60_000,
        "cultivation_d3": 100_000,
    }.items():
        if word in name:
            row, passed = calibration(name, count, 2, 1e-5)
            record("codes", f"soft {name}", row)
            met.append(passed)
    return met


def peers(word: str = "") -> list[bool]:
    met = []
    for name, peer, count in PEERS:
        if word in name + peer:
            events, flips = shots_of(model := model_named(name), count, SEED)
            ours, theirs = libra(model), build(peer, model)
            row = compare(
                f"{name}, against {peer}", ours(events), cached(f"{peer} {name}", theirs, events), flips
            )
            us = in_turns({"default": ours, "peer": theirs}, events[: count // 16])
            record("codes", f"{peer} {name}", row | us)
            met.append(check(f"{name}, errors against {peer}", row["ours"], at_most=row["theirs"] - 1))
            if peer.startswith("relay"):
                met.append(check(f"{name}, time {us}", us["default"] / us["peer"], at_most=1))
    return met


if __name__ == "__main__":
    run_parts(accuracy, speed, accurate, soft, peers)
