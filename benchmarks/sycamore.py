"""Real shots from Google's Sycamore experiment, each half decoded with the model fitted to the other.

python benchmarks/sycamore.py [PRESET:EXPERIMENT ...]
"""

import sys
import time

import numpy as np
import stim
from harness import check, data_folder, record
from peers import correlated, wrong

from hypersynth.qec import LibraDecoder
from hypersynth.qec.sweeps._statistics import paired_ratio_interval

EXPERIMENTS = ("d3_r05", "d5_r05", "d5_r15")
MODELS = ("pij_from_odd_for_even.dem", "pij_from_even_for_odd.dem")
RECORDED = ("belief_matching", "tensor_network_contraction")


def run(preset: str, name: str) -> bool:
    folder = data_folder() / "sycamore" / name

    def flips_in(stem: str) -> np.ndarray:
        return stim.read_shot_data_file(
            path=folder / f"{stem}.01", format="01", num_observables=1, bit_packed=True
        )

    truth = flips_in("obs_flips_actual")
    failed = {peer: wrong(flips_in(f"obs_flips_predicted_by_{peer}"), truth) for peer in RECORDED}
    seconds = {"correlated": 0.0, "ours": 0.0}
    failed |= {who: np.zeros(len(truth), bool) for who in seconds}
    for half, model in enumerate(MODELS):
        dem = stim.DetectorErrorModel.from_file(folder / model)
        path = folder / "detection_events.b8"
        events = stim.read_shot_data_file(
            path=path, format="b8", num_detectors=dem.num_detectors, bit_packed=True
        )
        peer, decoder = correlated(dem), LibraDecoder(dem, preset=preset)
        start = time.process_time()
        failed["correlated"][half::2] = wrong(peer(events[half::2]), truth[half::2])
        middle = time.process_time()
        failed["ours"][half::2] = wrong(
            decoder.decode_batch(events[half::2], bit_packed_shots=True), truth[half::2]
        )
        seconds["correlated"] += middle - start
        seconds["ours"] += time.process_time() - middle

    errors = {who: int(shots.sum()) for who, shots in failed.items()}
    ratios = {
        peer: np.round(
            paired_ratio_interval(errors["ours"], errors[peer], int((failed["ours"] & failed[peer]).sum())), 3
        ).tolist()
        for peer in ("correlated", *RECORDED)
    }
    row = {
        "errors": errors,
        "ours_over_theirs": ratios,
        "us": {who: round(1e6 * s / len(truth)) for who, s in seconds.items()},
    }
    record("sycamore", f"{preset}:{name}", row)
    print(preset, name, row)
    limit = (
        errors["belief_matching"]
        if preset == "accurate"
        else 5650
        if name == "d5_r05"
        else errors["correlated"]
    )
    return check(f"{preset} on {name}, errors", errors["ours"], at_most=limit)


if __name__ == "__main__":
    chosen = sys.argv[1:] or [
        f"{preset}:{name}" for preset in ("default", "accurate") for name in EXPERIMENTS
    ]
    results = [run(*entry.split(":")) for entry in chosen]
    sys.exit(not all(results))
