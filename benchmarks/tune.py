"""Tunes the default preset on half of the zoo and on the public circuits, one setting at a time.

python benchmarks/tune.py [SETTING ...] [--scale SHARE_OF_SHOTS] [--displace FACTOR]

The cost is ln(errors) + 0.05 ln(time), averaged over the models, so halving the time is worth 3.5% more
errors. A setting moves by a factor of 1.5 for as long as that lowers the cost by more than chance would. The
script starts from the package's settings, and fails if any moves. With `--displace` it starts that far off,
to show where the search leads. `zoo.py held_out` reports on the other half of the zoo.
"""

import argparse
import math
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import stim
from circuits import model_named, shots_of
from peers import wrong
from zoo_models import TUNING, dem_of

from hypersynth.qec.decoder._presets import PRESETS, Options
from hypersynth.qec.decoder._whole_shots import WholeShots
from hypersynth.qec.model._mechanisms import Mechanisms
from hypersynth.qec.pipeline._settings import Effort
from hypersynth.qec.shots._shots import pack

_SEED = 0  # below `circuits.SEED`, on which figures are reported
_TIME_PRICE = 0.05
_STEP = 1.5
_MOST_STEPS = 4
_TIME_NOISE = 0.1  # of the mean logarithm of the times, between two runs of the same settings
_MOST_COUNTED = 200  # errors; a model weighs as many as it has, up to this
_CIRCUITS = {
    "surface_z_d5_p0.002": 60_000,
    "surface_z_d7_p0.002": 100_000,
    "color_superdense_z_d5_p0.002": 10_000,
    "bicycle_72_12_6_z_p0.002": 4000,
}


def scaled_field(name: str) -> Callable[[Effort, float], Effort]:
    return lambda effort, factor: replace(effort, **{name: factor * getattr(effort, name)})


def scaled_noise(effort: Effort, factor: float) -> Effort:
    return replace(effort, noise=(factor * effort.noise[0], factor * effort.noise[1]))


def scaled_thresholds(effort: Effort, factor: float) -> Effort:
    *passes, osd_pass = (
        replace(each, threshold=type(each.threshold)(*(factor * value for value in each.threshold)))
        for each in (*effort.passes, effort.osd_pass)
    )
    return replace(effort, passes=tuple(passes), osd_pass=osd_pass)


_FIELDS = "hard_per_error members_per_weight decisive_decay settled_change margin_weight osd_max_belief"
SETTINGS = {"thresholds": scaled_thresholds, "noise": scaled_noise} | {
    name: scaled_field(name) for name in _FIELDS.split()
}


class Case(NamedTuple):
    errors: Mechanisms
    events: np.ndarray
    flips: np.ndarray


class Run(NamedTuple):
    failed: np.ndarray  # by shot
    seconds: float


def case_of(dem: stim.DetectorErrorModel, shots: float) -> Case:
    return Case(Mechanisms.of(dem), *shots_of(dem, math.ceil(shots), _SEED))


def run(effort: Effort, case: Case) -> Run:
    decoder = WholeShots(case.errors, Options(preset=replace(PRESETS["default"], effort=effort)))
    decoder.verdict(case.events[:64])
    start = time.process_time()
    predictions = pack(decoder.verdict(case.events).flips)
    return Run(wrong(predictions, case.flips), time.process_time() - start)


def is_better(new: list[Run], old: list[Run], label: str) -> bool:
    """Whether the cost falls by more than two standard deviations. It prints the comparison."""
    new_errors, old_errors = (np.array([each.failed.sum() + 1 for each in runs]) for runs in (new, old))
    disagreements = np.array([(a.failed != b.failed).sum() for a, b in zip(new, old, strict=True)])
    weights = np.minimum(old_errors, _MOST_COUNTED) / np.minimum(old_errors, _MOST_COUNTED).sum()
    error_change = weights @ np.log(new_errors / old_errors)
    time_change = np.mean([math.log(a.seconds / b.seconds) for a, b in zip(new, old, strict=True)])
    change = error_change + _TIME_PRICE * time_change
    deviation = math.sqrt(weights**2 @ (disagreements / old_errors**2) + (_TIME_PRICE * _TIME_NOISE) ** 2)
    figures = f"errors {math.exp(error_change):.3f}, time {math.exp(time_change):.2f}"
    print(f"{label}: {figures}, cost {change:+.3f} ± {deviation:.3f}", flush=True)
    return bool(change < -2 * deviation)


def tune(name: str, effort: Effort, runs: list[Run], cases: list[Case]) -> tuple[Effort, list[Run], float]:
    """Moves one setting. Returns the effort, its runs, and the factor by which the setting has moved."""
    for step in (_STEP, 1 / _STEP):
        moved = 1.0
        for _ in range(_MOST_STEPS):
            trial = SETTINGS[name](effort, step)
            trial_runs = [run(trial, case) for case in cases]
            if not is_better(trial_runs, runs, f"{name} times {moved * step:.2f}"):
                break
            effort = trial
            runs = trial_runs
            moved *= step
        if moved != 1:
            break
    return effort, runs, moved


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="SETTING", help=", ".join(SETTINGS))
    parser.add_argument("--scale", type=float, default=0.5)
    parser.add_argument("--displace", type=float, default=1.0)
    arguments = parser.parse_args()
    names = arguments.names or list(SETTINGS)
    for name in set(names) - set(SETTINGS):
        parser.error(f"there is no setting {name!r}; the names are {', '.join(SETTINGS)}")

    cases = [case_of(dem_of(model_named(name)), arguments.scale * shots) for name, shots in _CIRCUITS.items()]
    cases += [case_of(model.build(), arguments.scale * model.shots) for model in TUNING.values()]
    effort = PRESETS["default"].effort
    for name in names:
        effort = SETTINGS[name](effort, arguments.displace)
    runs = [run(effort, case) for case in cases]
    factors = {}
    for name in names:
        effort, runs, moved = tune(name, effort, runs, cases)
        factors[name] = arguments.displace * moved
    print(*(f"{name}: {factor:.2f} times the package's" for name, factor in factors.items()), sep="\n")
    sys.exit(not np.allclose(list(factors.values()), 1))


if __name__ == "__main__":
    main()
