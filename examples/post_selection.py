"""Decode files as a hardware experiment ships them, and trade shots for fidelity with the soft output."""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import stim

from hypersynth.qec import LibraDecoder, si1000_memory

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    # A stand-in for the lab: a model, detection events, and the measured flips of the observable.
    circuit = si1000_memory(distance=5, rounds=3, p=0.005)
    circuit.detector_error_model().to_file(folder / "model.dem")
    circuit.compile_detector_sampler(seed=1).sample_write(
        4000, filepath=folder / "events.b8", format="b8", obs_out_filepath=folder / "flips.01"
    )

    decoder = LibraDecoder(folder / "model.dem")
    shots = stim.read_shot_data_file(
        path=folder / "events.b8", format="b8", num_detectors=decoder.num_detectors
    )
    truth = stim.read_shot_data_file(path=folder / "flips.01", format="01", num_observables=1)

soft = decoder.decode_soft(shots)
wrong = (soft.predictions != truth).any(axis=1)
print(f"{wrong.sum()} errors; the decoder expected {soft.error_probabilities.sum():.0f}")

# Small stated probabilities rank shots well, but run low: report the measured curve, not the stated one.
surest_first = np.argsort(soft.error_probabilities)
kept = np.arange(1, len(shots) + 1)
discarded = 100 * (1 - kept / len(shots))
figure, axes = plt.subplots(layout="constrained")
axes.plot(discarded, np.cumsum(wrong[surest_first]) / kept, label="measured")
axes.plot(
    discarded, np.cumsum(soft.error_probabilities[surest_first]) / kept, "--", label="stated by the decoder"
)
axes.set(xlabel="shots discarded, least sure first (%)", ylabel="error rate of the rest")
axes.set(yscale="log", xlim=(0, 50), ylim=(3e-4, 0.1))
axes.legend()
figure.savefig("post_selection.png")
