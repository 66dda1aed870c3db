"""What each step of the decoder adds, at d=7 and p=0.002, on the same shots.

python benchmarks/ablation.py
"""

from dataclasses import replace

from circuits import SEED, decomposed, model_named, shots_of
from harness import record
from paired import compare, in_turns
from peers import Decode, correlated

from hypersynth.qec.decoder._presets import PRESETS, Options
from hypersynth.qec.decoder._whole_shots import WholeShots
from hypersynth.qec.model._mechanisms import Mechanisms
from hypersynth.qec.pipeline._settings import Threshold

SHOTS = 500_000
DEFAULT = PRESETS["default"]


def variant(decision: str = "degeneracy", **effort: object) -> Options:
    return Options(preset=replace(DEFAULT, effort=replace(DEFAULT.effort, **effort)), decision=decision)


STEPS = {
    "the passes": variant(members=0),
    "the best member": variant("best_member"),
    "synthesis and local moves": variant("synthesis"),
    "the sum over near cycles (default)": variant(),
    "48 members, with no early stop": variant(
        members=48, members_per_weight=99, decisive_gap=Threshold(0, 0, least=99), settled_change=0
    ),
}

if __name__ == "__main__":
    circuit = model_named("surface_z_d7_p0.002")
    (events, flips), dem = shots_of(circuit, SHOTS, SEED), decomposed(circuit)

    def decoder(options: Options) -> Decode:
        whole = WholeShots(Mechanisms.of(dem), options)
        return lambda shots: whole.verdict(shots).flips

    decoders = {"correlated": correlated(dem)} | {name: decoder(options) for name, options in STEPS.items()}
    theirs, us = decoders["correlated"](events), in_turns(decoders, events[:50_000])
    for name in STEPS:
        row = compare(name, decoders[name](events), theirs, flips)
        record("ablation", name, row | {"time_ratio": round(us[name] / us["correlated"], 3)})
