"""What a learnt model gains, on simulated chips and on Sycamore, and what learning costs.

python benchmarks/learning.py [uneven[:WORD]] [cost] [sycamore[:WORD]]
"""

import time
import tracemalloc

import numpy as np
import stim
from circuits import SEED, model_named, shots_of
from harness import check, data_folder, record
from paired import compare, libra, no_worse, run_parts
from peers import correlated, wrong
from sycamore import EXPERIMENTS, MODELS
from zoo_models import dem_of, with_uneven_noise

from hypersynth.qec import learn_model

SURFACE = "generated 5 0.003"
# The shots on which each model's errors are counted.
CHIPS = {SURFACE: 1_000_000, "color_superdense_z_d5_p0.001": 600_000, "color_midout_z_d5_p0.002": 150_000}
MOST_OVER_TRUE = {20_000: 1.05, 2000: 1.12}  # by the shots that it learns from


def _chip(name: str) -> tuple[stim.DetectorErrorModel, stim.DetectorErrorModel]:
    """The first guess, and the truth."""
    circuit = model_named(name)
    return dem_of(circuit), dem_of(with_uneven_noise(circuit, sigma=1.0, seed=SEED))


def _learn(dem: stim.DetectorErrorModel, events: np.ndarray) -> stim.DetectorErrorModel:
    return learn_model(dem, events, bit_packed_shots=True)


def uneven(word: str = "") -> list[bool]:
    met = []
    for name in (name for name in CHIPS if word in name):
        guess, truth = _chip(name)
        training = shots_of(truth, max(MOST_OVER_TRUE), SEED)[0]
        events, flips = shots_of(truth, CHIPS[name], SEED + 1)
        models = {f"{count} shots": _learn(guess, training[:count]) for count in (100, *MOST_OVER_TRUE)}
        models |= {f"true, {count} shots": _learn(truth, training[:count]) for count in (100, 20_000)}
        answers = {label: libra(dem)(events) for label, dem in (models | {"first guess": guess}).items()}
        best = libra(truth)(events)
        rows = {label: compare(f"{name}, {label}", each, best, flips) for label, each in answers.items()}
        rows["harm"] = compare(
            f"{name}, harm of 100 shots", answers["100 shots"], answers["first guess"], flips
        )

        for count, most in MOST_OVER_TRUE.items():
            met.append(check(f"{name}, from {count} shots", rows[f"{count} shots"]["ratio"], at_most=most))
        met.append(no_worse(f"{name}, harm", rows["harm"]))
        # On a surface code, the default's own trial moves its errors by 1% from seed to seed.
        preset = "accurate" if name == SURFACE else "default"
        steady = libra(truth, preset)(events)
        for label in ("true, 100 shots", "true, 20000 shots"):
            row = compare(f"{name}, {label}, {preset}", libra(models[label], preset)(events), steady, flips)
            rows[f"{label}, {preset}"] = row
            met.append(no_worse(f"{name}, {label}", row))
        if name == SURFACE:
            after, before = (correlated(dem)(events) for dem in (models["20000 shots"], guess))
            rows["matching"] = compare(f"{name}, correlated matching", after, before, flips)
            met.append(
                check("matching, learnt over first guess, upper limit", rows["matching"]["high"], at_most=1)
            )
        record("learning", name, rows)
    return met


def cost() -> list[bool]:
    guess, truth = _chip(SURFACE)
    matching = correlated(guess)
    rows = {}
    for count in (2000, 2000, 20_000, 80_000):  # the first loads the kernels
        events = shots_of(truth, count, SEED)[0]
        began = time.process_time()
        _learn(guess, events)
        learnt = time.process_time()
        matching(events)
        rows[count] = {"seconds": learnt - began, "matching": time.process_time() - learnt}
        tracemalloc.start()
        _learn(guess, events)
        rows[count]["megabytes"] = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
    print(rows)
    record("learning", "cost", rows)
    usual, large = rows[20_000], rows[80_000]
    return [
        check("time over correlated matching's", usual["seconds"] / usual["matching"], at_most=25),
        check("time of four times the shots", large["seconds"] / usual["seconds"], at_most=4.4),
        check("memory of four times the shots", large["megabytes"] / usual["megabytes"], at_most=4.4),
    ]


def sycamore(word: str = "") -> list[bool]:
    """Each half of the shots is decoded with what was learnt from the other half."""
    met = []
    ours = tensor = 0
    for name in (name for name in EXPERIMENTS if word in name):
        folder = data_folder() / "sycamore" / name
        guess = stim.DetectorErrorModel.from_file(folder / "circuit_detector_error_model.dem")
        events = stim.read_shot_data_file(
            path=folder / "detection_events.b8",
            format="b8",
            num_detectors=guess.num_detectors,
            bit_packed=True,
        )
        flips, by_tensor = (
            stim.read_shot_data_file(
                path=folder / f"obs_flips_{stem}.01", format="01", num_observables=1, bit_packed=True
            )
            for stem in ("actual", "predicted_by_tensor_network_contraction")
        )
        by_learnt, by_fit = np.zeros((2, *flips.shape), np.uint8)
        for half, fit in enumerate(MODELS):
            by_learnt[half::2] = libra(_learn(guess, events[1 - half :: 2]))(events[half::2])
            by_fit[half::2] = libra(stim.DetectorErrorModel.from_file(folder / fit))(events[half::2])
        peers = {"first guess": libra(guess)(events), "fit": by_fit, "tensor network": by_tensor}
        rows = {
            peer: compare(f"{name}, against the {peer}", by_learnt, each, flips)
            for peer, each in peers.items()
        }
        record("learning", name, rows)
        met.append(check(f"{name}, over the experiment's fit", rows["fit"]["ratio"], at_most=1))
        ours += wrong(by_learnt, flips).sum()
        tensor += wrong(by_tensor, flips).sum()
    met.append(check("errors in all, beside the tensor network's", ours, at_most=tensor))
    check("the goal", ours / tensor, at_most=0.97)
    return met


if __name__ == "__main__":
    run_parts(uneven, cost, sycamore)
