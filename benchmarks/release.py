"""Decodes shots with whichever hypersynth this interpreter has. `paired.py` calls it to compare releases.

OLD_PYTHON benchmarks/release.py MODEL SHOTS.npy ANSWERS.npz
"""

import sys
import time

import numpy as np

from hypersynth.qec import LibraDecoder

if __name__ == "__main__":
    decoder, events = LibraDecoder(sys.argv[1]), np.load(sys.argv[2])
    decoder.decode_batch(events[: min(len(events) // 4, 2000)], bit_packed_shots=True)
    start = time.process_time()
    predictions = decoder.decode_batch(events, bit_packed_shots=True, bit_packed_predictions=True)
    np.savez(sys.argv[3], predictions=predictions, seconds=(time.process_time() - start) / len(events))
