import subprocess
import sys

# In a process of its own, since nothing else ends a hang inside PyMatching.
LONG_CHAIN = """
import numpy as np, stim
from hypersynth.qec import LibraDecoder

size = 3000
chances = np.random.default_rng(0).uniform(0.001, 0.002, size)
lines = [f"error({p}) D{at} D{at + 1}" for at, p in enumerate(chances[1:])]
dem = stim.DetectorErrorModel("\\n".join(["error(0.001) D0 L0", *lines, f"error(0.001) D{size - 1}"]))
shots = np.zeros((4, size), bool)
shots[0, 1400] = shots[1, 1600] = shots[2, [1000, 2000]] = shots[3, [500, 2500]] = True
for preset in ("default", "paper"):
    print(*LibraDecoder(dem, preset=preset, windows=False).decode_batch(shots)[:, 0])
"""


def test_events_are_matched_over_a_thousand_edges():
    done = subprocess.run([sys.executable, "-c", LONG_CHAIN], capture_output=True, text=True, timeout=300)
    assert done.stdout.splitlines() == ["1 0 0 1"] * 2, done.stderr
