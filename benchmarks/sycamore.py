"""Real shots from Google's Sycamore experiment, each half decoded with the model fitted to the other.

python benchmarks/sycamore.py [EXPERIMENT ...]
"""

import sys

import numpy as np
import stim
from harness import check, data_folder, record
from paired import compare, in_turns, libra
from peers import correlated, wrong

EXPERIMENTS = ("d3_r05", "d5_r05", "d5_r15")
MODELS = ("pij_from_odd_for_even.dem", "pij_from_even_for_odd.dem")
RECORDED = ("belief_matching", "tensor_network_contraction")


def run(name: str) -> list[bool]:
    folder = data_folder() / "sycamore" / name

    def flips_in(stem: str) -> np.ndarray:
        return stim.read_shot_data_file(
            path=folder / f"{stem}.01", format="01", num_observables=1, bit_packed=True
        )

    truth = flips_in("obs_flips_actual")
    answers = {peer: flips_in(f"obs_flips_predicted_by_{peer}") for peer in RECORDED}
    answers |= {who: 0 * truth for who in ("correlated", "default", "accurate")}
    for half, model in enumerate(MODELS):
        dem = stim.DetectorErrorModel.from_file(folder / model)
        path = folder / "detection_events.b8"
        events = stim.read_shot_data_file(
            path=path, format="b8", num_detectors=dem.num_detectors, bit_packed=True
        )[half::2]
        decoders = {"correlated": correlated(dem), "default": libra(dem), "accurate": libra(dem, "accurate")}
        for who, decode in decoders.items():
            answers[who][half::2] = decode(events)
    us = in_turns(decoders, events[:3000])
    errors = {who: int(wrong(each, truth).sum()) for who, each in answers.items()}
    better = compare(f"{name}, accurate against default", answers["accurate"], answers["default"], truth)
    record("sycamore", name, {"errors": errors, "us": us, "accurate against default": better})
    print(name, errors, us)
    return [
        check(f"{name}, errors", errors["default"], at_most=errors["belief_matching"]),
        check(f"{name}, time", us["default"] / us["correlated"], at_most=5),
        *(
            [check(f"{name}, accurate over default, upper limit", better["high"], at_most=1)]
            if "d5" in name
            else []
        ),
    ]


if __name__ == "__main__":
    results = [run(name) for name in sys.argv[1:] or EXPERIMENTS]
    sys.exit(not all(map(all, results)))
