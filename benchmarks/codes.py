"""Models other than one surface code, beside Tesseract, BP-LSD, Chromobius and correlated matching.

    python benchmarks/codes.py [PART ...]

A part is `accuracy`, `floor`, `speed`, `several_observables`, `two_patches`, `undecomposed` or `memory`.
After `accuracy` or `speed`, `:WORD` picks the circuits with that word in their names.
"""

import sys
import time
from dataclasses import replace

import numpy as np
import peers
import stim
from harness import check, data_folder, record
from lattice_surgery import lattice_surgery, two_memories
from memory import in_fresh_process
from paired import compare, libra, timed

from hypersynth.qec import si1000_memory
from hypersynth.qec.decoder._exact import Exact
from hypersynth.qec.decoder._whole_shots import WholeShots
from hypersynth.qec.members._presets import PRESETS, Options
from hypersynth.qec.model._mechanisms import Mechanisms
from hypersynth.qec.shots._shots import pack
from hypersynth.qec.sweeps._statistics import binomial_interval


def accuracy(word: str = "") -> None:
    for name in (name for name in peers.OTHER_CODES if word in name):
        decode, shots = libra(peers.load_circuit(name)), peers.all_shots(name)
        ours, quick = decode(shots.events), peers.quick_peers(name)
        row = {"shots": len(ours), "errors": int(peers.wrong(ours, shots.flips).sum())}
        print(f"{name}: {row['errors']} errors in {row['shots']} shots")
        pairs = {
            peer: compare(peer, ours, quick[peer].predictions, shots.flips)
            for peer in ("bplsd", "chromobius")
            if peer in quick
        }
        hard, long_beam = peers.long_beam_on_hard_shots(name)
        on_hard = decode(hard.events)
        pairs["tesseract"] = compare("Tesseract, hard shots", on_hard, long_beam.predictions, hard.flips)
        if seconds := peers.SPARSIFIED_SECONDS.get(name):
            sparse = peers.run(name, "hard", hard, peers.SPARSIFIED, seconds=seconds).predictions
            pairs["sparsified"] = compare("Tesseract, sparsified", on_hard, sparse, hard.flips)
        if "midout" in name:  # small enough for Tesseract to take ordinary shots too
            everything = peers.run(name, "all", shots, peers.LONG_BEAM, seconds=60).predictions
            chromobius = quick["chromobius"].predictions
            pairs["tesseract, all"] = compare("Tesseract, all shots", ours, everything, shots.flips)
            pairs["tesseract to chromobius"] = compare(
                "Tesseract against Chromobius", everything, chromobius, shots.flips
            )
        if "chromobius" in pairs:
            check("errors / Chromobius's", pairs["chromobius"]["ratio"], at_most=0.4)
        check("errors / BP-LSD's, upper limit", pairs["bplsd"]["high"], at_most=1)
        check("errors / Tesseract's, lower limit", pairs["tesseract"]["low"], at_most=1)
        if pairs["tesseract"]["ours"] + pairs["tesseract"]["theirs"] < 20:
            print("       With so few errors, only a large difference would show.")
        saved = pairs["tesseract"]["theirs"] - pairs["tesseract"]["ours"]
        check("goal: errors fewer than Tesseract's by", saved, at_least=1)
        record("codes", f"accuracy {name}", row | pairs)


def floor() -> None:
    """The fewest errors that a decoder can expect on the midout circuit, which is narrow enough to sum.

    A sum takes about a second, so only a sample of the shots that both we and Chromobius fail is summed.
    """
    name = "color_midout_z_d5_p0.002"
    circuit, shots = peers.load_circuit(name), peers.all_shots(name)
    ours = peers.wrong(libra(circuit)(shots.events), shots.flips)
    chromobius = peers.wrong(peers.quick_peers(name)["chromobius"].predictions, shots.flips)
    options = Options(preset=replace(PRESETS["default"], exact_work=1 << 31))
    exact = WholeShots(Mechanisms.of(circuit.detector_error_model()), options)
    assert isinstance(exact.engine, Exact)
    both = np.flatnonzero(ours & chromobius)
    summed = both[:64]
    errors = int(peers.wrong(pack(exact.verdict(shots.events[summed]).flips), shots.flips[summed]).sum())
    least = binomial_interval(errors, len(summed))[0] * len(both) / chromobius.sum()
    row = {"both": len(both), "summed": len(summed), "optimal": errors, "least over Chromobius": least}
    record("codes", "floor", row)
    print(f"{name}: {row}")


def speed(word: str = "") -> None:
    """On ordinary shots: the hard ones cost Tesseract several times as much."""
    for name in (name for name in peers.OTHER_CODES if word in name):
        circuit, events = peers.load_circuit(name), peers.all_shots(name).events
        row = {"libra": (timed(libra(circuit), events[:4000])[1], 4000)}
        budgets = {peers.LONG_BEAM: 15, "bplsd": 1} | ({"chromobius": 1} if "color" in name else {})
        for peer, seconds in budgets.items():
            row[peer] = peers.time_per_shot(peers.build(peer, circuit), events, seconds=seconds)
        print(name, *(f"{who}: {1e3 * each:.3g} ms over {shots};" for who, (each, shots) in row.items()))
        share = row["libra"][0] / row[peers.LONG_BEAM][0]
        check("time / Tesseract's", share, at_most=0.1)
        check("goal: time / Tesseract's", share, at_most=0.01)
        record("codes", f"speed {name}", row)


def _sample(dem: stim.DetectorErrorModel, count: int) -> tuple[np.ndarray, np.ndarray]:
    return dem.compile_sampler(seed=peers.SEED).sample(count, bit_packed=True)[:2]


def several_observables() -> None:
    toric = data_folder() / "models" / "toric_code_unrotated_memory_x_5_0.005.dem"
    for label, dem, count in (
        ("toric", stim.DetectorErrorModel.from_file(toric), 150_000),
        ("lattice surgery", lattice_surgery(5, 0.002).detector_error_model(decompose_errors=True), 40_000),
    ):
        events, flips = _sample(dem, count)
        (ours, our_time), (theirs, their_time) = (
            timed(make(dem), events) for make in (libra, peers.correlated)
        )
        row = compare(label, ours, theirs, flips)
        check(f"{label}: errors / correlated matching's, upper limit", row["high"], at_most=1)
        record("codes", label, row | {"seconds": our_time, "their_seconds": their_time})


def two_patches() -> None:
    """The shots of two patches, decoded together and each by the decoder of a single patch."""
    distance, p = 5, 0.002
    circuit = two_memories(distance, p)
    events, flips = circuit.compile_detector_sampler(seed=peers.SEED).sample(
        150_000, separate_observables=True
    )
    on_left = np.array(
        [place[0] < distance for _, place in sorted(circuit.get_detector_coordinates().items())]
    )
    whole, *halves = (
        np.packbits(part, axis=1, bitorder="little")
        for part in (events, events[:, on_left], events[:, ~on_left])
    )

    def by_patch(predictions: np.ndarray) -> np.ndarray:
        return np.concatenate([predictions & 1, predictions >> 1])

    truth, single = flips.T.reshape(-1, 1), si1000_memory(distance, distance, p)
    together, alone = by_patch(libra(circuit)(whole)), libra(single)(np.concatenate(halves))
    matched = by_patch(peers.build("correlated", circuit)(whole))
    row = {
        "together against alone": compare("together against alone", together, alone, truth),
        "together against correlated": compare("together against correlated", together, matched, truth),
    }
    check("errors together / alone, lower limit", row["together against alone"]["low"], at_most=1)
    record("codes", "two patches", row)


def undecomposed() -> None:
    circuit = peers.load_circuit("surface_z_d7_p0.002")
    shots = peers.sample(circuit, 150_000)
    decoders = [libra(circuit.detector_error_model(decompose_errors=flag)) for flag in (False, True)]
    # They take turns, so that a change in the machine's speed meets both.
    turns = [[timed(decode, part) for decode in decoders] for part in np.array_split(shots.events, 10)]
    whole, split = (np.concatenate([turn[side][0] for turn in turns]) for side in (0, 1))
    whole_time, split_time = (float(np.mean([turn[side][1] for turn in turns])) for side in (0, 1))
    row = compare("undecomposed against decomposed", whole, split, shots.flips)
    check("errors undecomposed / decomposed, lower limit", row["low"], at_most=1)
    check("time undecomposed / decomposed, allowing for timing noise", whole_time / split_time, at_most=1.1)
    record("codes", "undecomposed", row | {"seconds": whole_time, "their_seconds": split_time})


def _decode_large_code() -> dict[str, float]:
    circuit = peers.load_circuit("bicycle_144_12_12_z_p0.002")
    shots, decode = peers.sample(circuit, 2000), libra(circuit)
    decode(shots.events[:1])
    start = time.process_time()
    errors = int(peers.wrong(decode(shots.events), shots.flips).sum())
    seconds = (time.process_time() - start) / shots.drawn
    return {"shots": shots.drawn, "errors": errors, "seconds": seconds}


def memory() -> None:
    row, megabytes = in_fresh_process(_decode_large_code)
    print(f"[[144,12,12]]: {row}")
    check("[[144,12,12]]: peak memory in MB", megabytes, at_most=2000)
    record("codes", "memory", row | {"megabytes": megabytes})


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (memory, accuracy, floor, speed, several_observables, two_patches, undecomposed)
    }
    for argument in sys.argv[1:] or parts:
        part, *words = argument.split(":")
        if part not in parts:
            raise SystemExit(__doc__)
        parts[part](*words)
