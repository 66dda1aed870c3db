"""Decode a colour code, which matching cannot take, and discard the shots that are most in doubt."""

import matplotlib.pyplot as plt
import numpy as np
import stim

from hypersynth.qec import LibraDecoder

SHOTS = 5000

# In a colour code one error can fire three detectors or more. The decoder takes the model as it is.
circuit = stim.Circuit.generated(
    "color_code:memory_xyz",
    distance=5,
    rounds=3,
    after_clifford_depolarization=0.008,
    before_measure_flip_probability=0.008,
)
events, flips = circuit.compile_detector_sampler(seed=1).sample(SHOTS, separate_observables=True)
decoder = LibraDecoder(circuit.detector_error_model())
print("Members:", decoder.members_description)

soft = decoder.decode_soft(events)
wrong = np.any(soft.predictions != flips, axis=1)
print(f"{flips.sum()} of {SHOTS} shots flip the observable. After decoding, {wrong.sum()} are wrong.")
print(f"The decoder expected {soft.error_probabilities.sum():.0f}.")

# Keep the surest shots first, and compare the real error rate with the one that the decoder states.
order, kept = np.argsort(soft.error_probabilities), np.arange(1, SHOTS + 1)
discarded = 100 * (1 - kept / SHOTS)
plt.plot(discarded, 100 * np.cumsum(wrong[order]) / kept, label="real")
plt.plot(discarded, 100 * np.cumsum(soft.error_probabilities[order]) / kept, "--", label="stated")
plt.xlim(0, 30)
plt.xlabel("shots discarded (%)")
plt.ylabel("errors among the shots kept (%)")
plt.title("Distance-5 colour code")
plt.legend()
plt.savefig("colour_code.png", dpi=110)
