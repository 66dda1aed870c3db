"""Other people's decoders, and a cache of what they predict on seeded shots.

    python benchmarks/peers.py [CIRCUIT ...]

fills the cache. Each run has a budget of processor time, and resumes where it stopped.
"""

import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pymatching
import scipy.sparse
import stim
from harness import CACHE, data_folder

Decode = Callable[[np.ndarray], np.ndarray]  # bit-packed shots -> bit-packed predictions

SEED = 20_240_822  # for reported figures only: nothing is tuned on these shots
LONG_BEAM = "tesseract-long-beam"
SPARSIFIED = "tesseract-long-beam-sparsify-color-code-like"
FASTEST = "tesseract-short-beam-sparsify-surface-code-like"

# `bplsd` made the fewest errors of three parallel settings on the d=5 colour code (51, 65 and 122 in 2,000).
# The serial schedule and BP-OSD took 8 to 35 times as long. `bplsd-0` serves only to find hard shots.
LSD_OPTIONS = {
    "bplsd": {"ms_scaling_factor": 0.4, "lsd_method": "lsd_cs", "lsd_order": 10},
    "bplsd-0": {"ms_scaling_factor": 0.25},
}

# Shots sampled, and the seconds that the long beam gets for the hard ones among them.
SURFACE = {"surface_z_d5_p0.002": (400_000, 170), "surface_z_d7_p0.002": (600_000, 480)}

# The peer whose disagreement with BP-LSD marks a hard shot, and the seconds for BP-LSD and the long beam.
# Tesseract gets at most an hour for a circuit, its sparsified form and its timing included.
OTHER_CODES = {
    "color_superdense_z_d5_p0.002": ("chromobius", 45, 150),
    "transversal_cx_z_d5_p0.002": ("bplsd-0", 35, 130),
    "color_midout_z_d5_p0.002": ("chromobius", 40, 130),
    "color_superdense_z_d7_p0.002": ("chromobius", 50, 3000),
    "bicycle_72_12_6_z_p0.002": ("bplsd-0", 50, 3200),
}
# Where the long beam finishes few shots, the seconds for its sparsified form, about ten times as fast.
SPARSIFIED_SECONDS = {"color_superdense_z_d7_p0.002": 480, "bicycle_72_12_6_z_p0.002": 240}


@dataclass(frozen=True)
class Shots:
    events: np.ndarray  # bit-packed
    flips: np.ndarray  # bit-packed
    drawn: int  # how many shots were sampled to get these


@dataclass(frozen=True)
class Run:
    """A peer's answers for the first shots of a set, as many as its budget allowed."""

    predictions: np.ndarray
    seconds: float


def load_circuit(name: str) -> stim.Circuit:
    return stim.Circuit.from_file(data_folder() / "circuits" / f"{name}.stim")


def build(peer: str, circuit: stim.Circuit) -> Decode:
    """`correlated`, `chromobius`, `bplsd`, `bplsd-0`, or one of Tesseract's own sinter presets."""
    if peer == "correlated":
        return correlated(circuit.detector_error_model(decompose_errors=True))
    dem = circuit.detector_error_model()
    if peer == "chromobius":
        import chromobius

        return chromobius.compile_decoder_for_dem(dem).predict_obs_flips_from_dets_bit_packed
    if peer in LSD_OPTIONS:
        return _ldpc(peer, dem)
    import tesseract_decoder

    compiled = tesseract_decoder.make_tesseract_sinter_decoders_dict()[peer].compile_decoder_for_dem(dem=dem)
    return lambda events: compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)


def correlated(dem: stim.DetectorErrorModel) -> Decode:
    matching = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
    return lambda events: matching.decode_batch(
        events, bit_packed_shots=True, bit_packed_predictions=True, enable_correlations=True
    )


def _ldpc(peer: str, dem: stim.DetectorErrorModel) -> Decode:
    import ldpc
    from ldpc.ckt_noise.dem_matrices import detector_error_model_to_check_matrices

    matrices = detector_error_model_to_check_matrices(dem, allow_undecomposed_hyperedges=True)
    checks, observables = scipy.sparse.csr_matrix(matrices.check_matrix), matrices.observables_matrix
    decoder = ldpc.BpLsdDecoder(
        checks, error_channel=list(matrices.priors), bp_method="minimum_sum", max_iter=10, **LSD_OPTIONS[peer]
    )

    def decode(events: np.ndarray) -> np.ndarray:
        syndromes = np.unpackbits(events, axis=1, count=dem.num_detectors, bitorder="little")
        flips = [observables @ decoder.decode(syndrome).astype(np.int64) % 2 for syndrome in syndromes]
        return np.packbits(np.array(flips, dtype=bool), axis=1, bitorder="little")

    return decode


def wrong(predictions: np.ndarray, flips: np.ndarray) -> np.ndarray:
    """Which of the first `len(predictions)` shots were decoded wrongly."""
    return np.any(predictions != flips[: len(predictions)], axis=1)


def sample(circuit: stim.Circuit, count: int, *, seed: int = SEED) -> Shots:
    sampler = circuit.compile_detector_sampler(seed=seed)
    return Shots(*sampler.sample(count, separate_observables=True, bit_packed=True), count)


def time_per_shot(decode: Decode, events: np.ndarray, *, seconds: float) -> tuple[float, int]:
    """Processor seconds per shot after a first call, over as many shots as fit the budget; and how many."""
    decode(0 * events[:1])
    done, spent = 0, 0.0
    while spent < seconds and done < len(events):
        step = max(1, min(done, int((seconds - spent) * done / spent))) if spent else 1
        chunk, start = events[done : done + step], time.process_time()
        decode(chunk)
        done, spent = done + len(chunk), spent + time.process_time() - start
    return spent / done, done


def _save(path: Path, **arrays: np.ndarray | float) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".partial.npz")
    np.savez_compressed(partial, **arrays)
    partial.replace(path)


def _cached_shots(name: str, kind: str, make: Callable[[], Shots]) -> Shots:
    # The shots themselves are kept, as stim's seeds repeat only on one version and kind of processor.
    path = CACHE / "peers" / f"{name}.{kind}.npz"
    if not path.exists():
        _save(path, **vars(make()))
    with np.load(path) as saved:
        return Shots(saved["events"], saved["flips"], int(saved["drawn"]))


def all_shots(name: str) -> Shots:
    return _cached_shots(name, "all", lambda: sample(load_circuit(name), 20_000))


def _perturbed(dem: stim.DetectorErrorModel, rng: np.random.Generator) -> stim.DetectorErrorModel:
    changed = stim.DetectorErrorModel()
    for line in dem.flattened():
        if line.type == "error":
            p = min(0.4, line.args_copy()[0] * rng.lognormal(sigma=math.log(4)))
            changed.append("error", p, line.targets_copy())
        else:
            changed.append(line)
    return changed


def _where_they_differ(shots: Shots, predictions: list[np.ndarray]) -> Shots:
    count = min(map(len, predictions))
    differ = np.any([wrong(other[:count], predictions[0]) for other in predictions[1:]], axis=0)
    return Shots(shots.events[:count][differ], shots.flips[:count][differ], count)


def hard_surface_shots(name: str) -> Shots:
    """The shots on which correlated matching and six copies with perturbed priors do not all agree."""

    def make() -> Shots:
        circuit, rng = load_circuit(name), np.random.default_rng(SEED)
        dem = circuit.detector_error_model(decompose_errors=True)
        shots = sample(circuit, SURFACE[name][0], seed=SEED + 1)
        models = [dem, *(_perturbed(dem, rng) for _ in range(6))]
        return _where_they_differ(shots, [correlated(model)(shots.events) for model in models])

    return _cached_shots(name, "hard", make)


def run(name: str, kind: str, shots: Shots, peer: str, *, seconds: float) -> Run:
    """Decodes the shots in order, until they end or the peer has had `seconds` over all runs."""
    path = CACHE / "peers" / f"{name}.{kind}.{peer}.npz"
    predictions, spent = shots.flips[:0], 0.0
    if path.exists():
        with np.load(path) as saved:
            predictions, spent = saved["predictions"], float(saved["seconds"])
    decode = None
    while spent < seconds and (done := len(predictions)) < len(shots.events):
        decode = decode or build(peer, load_circuit(name))
        step = max(1, min(done, int(3 * done / spent))) if spent else 1  # saves every 3 s or so
        start = time.process_time()
        predictions = np.concatenate([predictions, decode(shots.events[done : done + step])])
        spent += time.process_time() - start
        _save(path, predictions=predictions, seconds=spent)
    return Run(predictions, spent)


def quick_peers(name: str) -> dict[str, Run]:
    """BP-LSD and a second decoder, on the start of `all_shots`."""
    second, seconds, _ = OTHER_CODES[name]
    return {peer: run(name, "all", all_shots(name), peer, seconds=seconds) for peer in ("bplsd", second)}


def long_beam_on_hard_shots(name: str) -> tuple[Shots, Run]:
    """Hard shots are those on which quick peers disagree: neither the truth nor our decoder has a say."""
    if name in SURFACE:
        shots, seconds = hard_surface_shots(name), SURFACE[name][1]
    else:
        answers = [each.predictions for each in quick_peers(name).values()]
        shots = _cached_shots(name, "hard", lambda: _where_they_differ(all_shots(name), answers))
        seconds = OTHER_CODES[name][2]
    return shots, run(name, "hard", shots, LONG_BEAM, seconds=seconds)


def main() -> None:
    for name in sys.argv[1:] or [*SURFACE, *OTHER_CODES]:
        shots, answers = long_beam_on_hard_shots(name)
        print(
            f"{name}: {len(shots.events)} hard shots in {shots.drawn}; the long beam decoded "
            f"{len(answers.predictions)} in {answers.seconds:.0f} s, "
            f"{wrong(answers.predictions, shots.flips).sum()} wrongly",
            flush=True,
        )


if __name__ == "__main__":
    main()
