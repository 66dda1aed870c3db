"""What each step of the decoder adds, at d=7 and p=0.002, on the same shots.

python benchmarks/ablation.py
"""

import time
from dataclasses import replace

import numpy as np
from harness import record
from hypersynth.qec.members._presets import PRESETS, Effort, Options
from paired import compare
from peers import correlated, load_circuit, sample

from hypersynth.qec.decoder._whole_shots import WholeShots
from hypersynth.qec.model._mechanisms import Mechanisms

SHOTS = 250_000
DEFAULT = PRESETS["default"]


def variant(decision: str = "degeneracy", **effort: object) -> Options:
    return Options(preset=replace(DEFAULT, screened=replace(DEFAULT.screened, **effort)), decision=decision)


SIX = {"rounds": ((6, 0.0),), "matchers": None}
FREE = Effort(rounds=((4, 4.5), (8, 3.0), (16, 2.0), (32, 0.0)))
STEPS = {
    "hyperedges split afresh": Options(preset=replace(DEFAULT, screen_threshold=-100)),
    "screen, gate, best of 6 forced matchers": variant("best_member", local_moves=False, **SIX),
    "synthesis": variant("synthesis", local_moves=False, **SIX),
    "local moves": variant("synthesis", **SIX),
    "degeneracy": variant(**SIX),
    "18 belief members": variant(rounds=((24, 0.0),)),
    "stopping early (default)": variant(),
    "degeneracy, with uncorrelated matchers": variant(correlated=False, **SIX),
    "4 free matchers as the gate, up to 32": Options(preset=replace(DEFAULT, screen=False, unscreened=FREE)),
}

if __name__ == "__main__":
    circuit = load_circuit("surface_z_d7_p0.002")
    dem, shots = circuit.detector_error_model(decompose_errors=True), sample(circuit, SHOTS, seed=4_000_000)
    peer = correlated(dem)
    for name, options in STEPS.items():
        decoder, ours, theirs, seconds = WholeShots(Mechanisms.of(dem), options), [], [], [0.0, 0.0]
        decoder.verdict(shots.events[:3000])
        for first in range(0, SHOTS, decoder.chunk):
            events, start = shots.events[first : first + decoder.chunk], time.process_time()
            theirs += peer(events).tolist()
            middle = time.process_time()
            ours += decoder.verdict(events).flips.tolist()
            seconds = [seconds[0] + middle - start, seconds[1] + time.process_time() - middle]
        record(
            "ablation",
            name,
            compare(name, np.array(ours), np.array(theirs), shots.flips)
            | {"time_ratio": seconds[1] / seconds[0]},
        )
