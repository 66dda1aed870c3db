"""Our decoder beside a peer on the same shots."""

import time
from typing import Any

import numpy as np
import stim
from peers import Decode, wrong

from hypersynth.qec import LibraDecoder
from hypersynth.qec.sweeps._statistics import paired_p_value, paired_ratio_interval


def libra(model: stim.Circuit | stim.DetectorErrorModel, preset: str = "default") -> Decode:
    decoder = LibraDecoder(model, preset=preset)
    return lambda events: decoder.decode_batch(events, bit_packed_shots=True, bit_packed_predictions=True)


def timed(decode: Decode, events: np.ndarray) -> tuple[np.ndarray, float]:
    """The predictions, and processor seconds per shot. A first call builds whatever is built late."""
    decode(events[: len(events) // 5])
    start = time.process_time()
    return decode(events), (time.process_time() - start) / len(events)


def compare(label: str, ours: np.ndarray, theirs: np.ndarray, flips: np.ndarray) -> dict[str, Any]:
    """Errors on the shots that both decoded; their ratio, its 95% interval, and McNemar's p-value."""
    shots = min(len(ours), len(theirs))
    we_fail, they_fail = wrong(ours[:shots], flips), wrong(theirs[:shots], flips)
    counts = int(we_fail.sum()), int(they_fail.sum()), int((we_fail & they_fail).sum())
    low, high = paired_ratio_interval(*counts)
    ratio, p_value = counts[0] / max(counts[1], 1), paired_p_value(*counts)
    print(
        f"       {label}: {counts[0]} errors against {counts[1]} in {shots} shots; "
        f"ratio {ratio:.2f} ({low:.2f} to {high:.2f}), p = {p_value:.2g}",
        flush=True,
    )
    row = dict(zip(("ours", "theirs", "both"), counts, strict=True))
    return row | {"shots": shots, "ratio": ratio, "low": low, "high": min(high, 1e9), "p_value": p_value}
