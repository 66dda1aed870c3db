"""The default decoder beside a peer on each model of the zoo, on the same shots. It prints a Markdown table.

python benchmarks/zoo.py [NAME ...] [--seed SEED] [--scale SHARE_OF_SHOTS] [--save FOLDER] [--beside FOLDER]

The names `tuning` and `held_out` stand for the two halves of the zoo. Where a model splits into edges, the
peer is PyMatching: it is timed in correlated mode, and counted in whichever mode makes fewer errors.
Elsewhere the peer is BP-OSD from `ldpc`. A row holds unless one of these applies:

more errors   We make more errors than the peer, by three standard deviations of the paired difference.
slow          We take longer than the peer. The allowance is 4 times as large if the peer fails at least 1% of
              the shots, and doubles if we make at most half of its errors.
misstated     The stated and the real number of errors differ by more than a factor of 1.5, beyond chance.
regressed     We make significantly more than 1.03 times the errors of the run that `--beside` names.
"""

import argparse
import math
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pymatching
import stim
from circuits import SEED, shots_of
from harness import record
from peers import Decode, correlated, wrong
from scipy import sparse
from scipy.special import expit
from zoo_models import HELD_OUT, MODELS, TUNING, errors_of

from hypersynth.qec import LibraDecoder, hypergraph_from_dem
from hypersynth.qec.shots._shots import pack, unpack
from hypersynth.qec.sweeps._statistics import paired_ratio_interval

_HALVES = {"tuning": TUNING, "held_out": HELD_OUT}
_MOST_SWEPT = 3000  # errors; with more, BP-OSD goes without its slow combination sweep
_HEADER = """\
| model | half | shots | peer | our errors | peer's errors | ratio of errors | stated errors \
| ratio of times | verdict |
|---|---|--:|---|--:|--:|--:|--:|--:|---|"""


class Outcome(NamedTuple):
    failed: np.ndarray  # by shot
    seconds: float


def plain_matching(dem: stim.DetectorErrorModel) -> Decode:
    matching = pymatching.Matching.from_detector_error_model(dem)
    return lambda events: matching.decode_batch(events, bit_packed_shots=True, bit_packed_predictions=True)


def bp_osd(dem: stim.DetectorErrorModel) -> Decode:
    import ldpc

    graph = hypergraph_from_dem(dem)
    is_swept = graph.num_edges < _MOST_SWEPT
    decoder = ldpc.BpOsdDecoder(
        sparse.csr_matrix(graph.incidence, dtype=np.uint8),
        error_channel=expit(-graph.weights).tolist(),
        bp_method="minimum_sum",
        ms_scaling_factor=0.75,
        max_iter=50,
        osd_method="osd_cs" if is_swept else "osd0",
        osd_order=7 if is_swept else 0,
    )

    def decode(events: np.ndarray) -> np.ndarray:
        syndromes = unpack(events, dem.num_detectors).view(np.uint8)
        errors = np.array([decoder.decode(syndrome).copy() for syndrome in syndromes])
        return pack(errors @ graph.observable_matrix.T % 2)

    return decode


def peers_of(dem: stim.DetectorErrorModel) -> dict[str, Decode]:
    """The first is the one to time."""
    if all(len(component.detectors) <= 2 for error in errors_of(dem) for component in error.components):
        return {"correlated matching": correlated(dem), "matching": plain_matching(dem)}
    return {"BP-OSD": bp_osd(dem)}


def timed(decode: Decode, events: np.ndarray, flips: np.ndarray) -> Outcome:
    decode(events[: 16 + len(events) // 20])  # so that nothing is loaded or built while the clock runs
    start = time.process_time()
    predictions = decode(events)
    seconds = time.process_time() - start
    return Outcome(wrong(predictions, flips), seconds)


def fails_more(ours: np.ndarray, theirs: np.ndarray, factor: float = 1.0) -> bool:
    """Only the shots on which just one decoder fails add to the variance of the difference."""
    excess = ours.sum() - factor * theirs.sum()
    return bool(excess > 3 * math.sqrt(np.count_nonzero(ours ^ theirs)))


def time_allowance(ours: np.ndarray, theirs: np.ndarray) -> int:
    allowance = 4 if theirs.mean() >= 0.01 else 1
    halves_errors = ours.any() and ours.sum() <= theirs.sum() / 2
    return 2 * allowance if halves_errors else allowance


def is_misstated(stated: float, real: int) -> bool:
    smaller, larger = sorted([stated, real])
    return larger - 1.5 * smaller > 3 * math.sqrt(larger) + 1


def measure(dem: stim.DetectorErrorModel, shots: int, seed: int) -> tuple[dict[str, Any], np.ndarray]:
    """A row of results, and which shots the default failed."""
    events, flips = shots_of(dem, shots, seed)
    decoder = LibraDecoder(dem)
    stated = float(decoder.decode_soft(events, bit_packed_shots=True).error_probabilities.sum())

    def default(some: np.ndarray) -> np.ndarray:
        return decoder.decode_batch(some, bit_packed_shots=True, bit_packed_predictions=True)

    ours = timed(default, events, flips)
    peers = {name: timed(decode, events, flips) for name, decode in peers_of(dem).items()}
    time_ratio = ours.seconds / next(iter(peers.values())).seconds
    best = min(peers, key=lambda name: peers[name].failed.sum())
    theirs = peers[best].failed
    counts = {"ours": ours.failed, "theirs": theirs, "both": ours.failed & theirs}
    row: dict[str, Any] = {who: int(failed.sum()) for who, failed in counts.items()}
    low, high = paired_ratio_interval(row["ours"], row["theirs"], row["both"])
    faults = {
        "more errors": fails_more(ours.failed, theirs),
        "slow": time_ratio > time_allowance(ours.failed, theirs),
        "misstated": is_misstated(stated, row["ours"]),
    }
    row |= {
        "shots": shots,
        "seed": seed,
        "peer": best,
        "low": low,
        "high": min(high, 1e9),
        "stated": stated,
        "time_ratio": time_ratio,
        "faults": [fault for fault, applies in faults.items() if applies],
    }
    return row, ours.failed


def table_row(name: str, row: dict[str, Any]) -> str:
    ratio = "none"
    if row["theirs"]:
        ratio = f"{row['ours'] / row['theirs']:.2f} ({row['low']:.2f} to {row['high']:.2f})"
    cells = [
        f"`{name}`",
        "tuning" if name in TUNING else "held out",
        f"{row['shots']:,}",
        row["peer"],
        f"{row['ours']:,}",
        f"{row['theirs']:,}",
        ratio,
        f"{row['stated']:,.0f}",
        f"{row['time_ratio']:.2f}",
        ", ".join(row["faults"]) or "holds",
    ]
    return f"| {' | '.join(cells)} |"


def summary(label: str, rows: dict[str, dict[str, Any]]) -> str:
    held = sum(not row["faults"] for row in rows.values())
    ratios = {name: row["time_ratio"] for name, row in rows.items()}
    mean = np.exp(np.log(list(ratios.values())).mean())
    slowest = max(ratios, key=ratios.__getitem__)
    return (
        f"{label}: {held} of {len(rows)} hold. The ratio of times has a geometric mean of {mean:.2f}, "
        f"and is at most {ratios[slowest]:.2f}, on `{slowest}`."
    )


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--scale", type=float, default=1.0, help="scales the shots; only 1 is recorded")
    parser.add_argument("--save", type=Path, help="a folder in which to keep which shots failed")
    parser.add_argument("--beside", type=Path, help="such a folder, from this machine, seed and scale")
    arguments = parser.parse_args()
    arguments.names = [name for word in arguments.names or MODELS for name in _HALVES.get(word, [word])]
    for name in arguments.names:
        if name not in MODELS:
            parser.error(f"there is no model {name!r}; the names are {', '.join([*_HALVES, *MODELS])}")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    rows = {}
    print(_HEADER)
    for name in arguments.names:
        model = MODELS[name]
        if model.reason_to_skip:
            print(f"Skipping {name}: {model.reason_to_skip}.", file=sys.stderr)
            continue
        row, failed = measure(model.build(), math.ceil(arguments.scale * model.shots), arguments.seed)
        file = f"{name}_{arguments.seed}.npy"
        if arguments.beside and fails_more(failed, np.load(arguments.beside / file), 1.03):
            row["faults"].append("regressed")
        if arguments.save:
            arguments.save.mkdir(parents=True, exist_ok=True)
            np.save(arguments.save / file, failed)
        if arguments.scale == 1:
            record("zoo", name, row)
        rows[name] = row
        print(table_row(name, row), flush=True)
    for label, models in (("Tuning", TUNING), ("Held out", HELD_OUT), ("All", MODELS)):
        if some := {name: row for name, row in rows.items() if name in models}:
            print(f"\n{summary(label, some)}")
    sys.exit(any(row["faults"] for row in rows.values()))


if __name__ == "__main__":
    main()
