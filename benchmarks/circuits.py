"""The circuits that decoders are measured on, by name, and their shots."""

import numpy as np
import stim
from harness import data_folder
from lattice_surgery import lattice_surgery

from hypersynth.qec import si1000_memory

SEED = 20_261_222  # nothing is tuned on shots from this seed on
_CHANNELS = (
    "after_clifford_depolarization",
    "before_round_data_depolarization",
    "before_measure_flip_probability",
    "after_reset_flip_probability",
)


def model_named(name: str) -> stim.Circuit | stim.DetectorErrorModel:
    """A data file's stem, or a family with its numbers: "si1000 DISTANCE ROUNDS P BASIS" and the like."""
    family, *numbers = name.split()
    if family == "si1000":
        return si1000_memory(int(numbers[0]), int(numbers[1]), float(numbers[2]), basis=numbers[3])
    if family == "generated":
        size, noise = int(numbers[0]), dict.fromkeys(_CHANNELS, float(numbers[1]))
        return stim.Circuit.generated("surface_code:rotated_memory_z", distance=size, rounds=size, **noise)
    if family == "repetition":
        size, noise = int(numbers[0]), dict.fromkeys(_CHANNELS, float(numbers[1]))
        return stim.Circuit.generated("repetition_code:memory", distance=size, rounds=size, **noise)
    if family == "surgery":
        return lattice_surgery(int(numbers[0]), float(numbers[1]))
    if family == "erasure":
        return erasure_memory(int(numbers[0]), float(numbers[1]), float(numbers[2]))
    if family == "toric":
        path = data_folder() / "models" / "toric_code_unrotated_memory_x_5_0.005.dem"
        return stim.DetectorErrorModel.from_file(path)
    (path,) = data_folder().glob(f"*/{name}.stim")
    return stim.Circuit.from_file(path)


def erasure_memory(distance: int, erasure: float, noise: float) -> stim.Circuit:
    """A surface code that erases data qubits before each round, with a detector for each herald."""
    channels = dict.fromkeys(_CHANNELS, noise) | {"before_round_data_depolarization": erasure}
    plain = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=distance, rounds=distance, **channels
    )
    circuit, place = stim.Circuit(), []  # where each measurement of `plain` has moved to
    for step in plain.flattened():
        before, targets = circuit.num_measurements, step.targets_copy()
        if step.name == "DEPOLARIZE1" and step.gate_args_copy() == [erasure]:
            for qubit in targets:
                circuit += stim.Circuit(f"HERALDED_ERASE({erasure}) {qubit.value}\nDETECTOR rec[-1]")
            continue
        if step.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            targets = [stim.target_rec(place[target.value] - before) for target in targets]
        circuit.append(step.name, targets, step.gate_args_copy())
        place.extend(range(before, circuit.num_measurements))
    return circuit


def decomposed(model: stim.Circuit | stim.DetectorErrorModel) -> stim.DetectorErrorModel:
    """As PyMatching needs it."""
    if isinstance(model, stim.DetectorErrorModel):
        return model
    return model.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)


def shots_of(model: stim.Circuit | stim.DetectorErrorModel, count: int, seed: int) -> tuple[np.ndarray, ...]:
    """Detection events and observable flips, bit-packed."""
    if isinstance(model, stim.DetectorErrorModel):
        return model.compile_sampler(seed=seed).sample(count, bit_packed=True)[:2]
    return model.compile_detector_sampler(seed=seed).sample(count, separate_observables=True, bit_packed=True)
