"""The zoo: 36 models of the kinds that users bring, and the builders that they are made with.

Settings are tuned on `TUNING` only, so that `HELD_OUT` shows how they carry over.
"""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np
import stim
from harness import data_folder
from numpy.typing import ArrayLike
from scipy import sparse

from hypersynth.core._gf2 import bits, eliminate

ROTATED = "surface_code:rotated_memory_z"
UNROTATED = "surface_code:unrotated_memory_x"
REPETITION = "repetition_code:memory"

Dem = stim.DetectorErrorModel

# Circuits


def dem_of(circuit: stim.Circuit) -> Dem:
    """Decomposed into edges if stim can do so."""
    try:
        return circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    except ValueError:
        return circuit.detector_error_model(approximate_disjoint_errors=True)


def memory_circuit(task: str, distance: int, p: float, rounds: int | None = None) -> stim.Circuit:
    """One of stim's circuits, with all four of its noise channels at `p`."""
    return stim.Circuit.generated(
        task,
        distance=distance,
        rounds=distance if rounds is None else rounds,
        after_clifford_depolarization=p,
        after_reset_flip_probability=p,
        before_measure_flip_probability=p,
        before_round_data_depolarization=p,
    )


def memory(task: str, distance: int, p: float, rounds: int | None = None) -> Dem:
    return dem_of(memory_circuit(task, distance, p, rounds))


def poor_readout(task: str, distance: int, rounds: int, data_noise: float, readout_noise: float) -> Dem:
    """Phenomenological noise, in which only the last measurement, of the data, is as good as the data."""
    circuit = stim.Circuit.generated(
        task,
        distance=distance,
        rounds=rounds,
        before_round_data_depolarization=data_noise,
        before_measure_flip_probability=readout_noise,
    )
    last = max(at for at, instruction in enumerate(circuit) if instruction.name == "X_ERROR")
    mended = circuit[:last]
    mended.append("X_ERROR", circuit[last].targets_copy(), data_noise)
    return dem_of(mended + circuit[last + 1 :])


def with_uneven_noise(circuit: stim.Circuit, sigma: float, seed: int = 0) -> stim.Circuit:
    """Scales each channel on each qubit or pair by a log-normal factor, which is the same in every round."""
    rng = np.random.default_rng(seed)
    factors: dict[tuple[str, tuple[int, ...]], float] = {}
    uneven = stim.Circuit()
    for instruction in circuit.flattened():
        if instruction.name in ("X_ERROR", "Z_ERROR", "DEPOLARIZE1", "DEPOLARIZE2"):
            (p,) = instruction.gate_args_copy()
            for targets in instruction.target_groups():
                qubits = tuple(target.value for target in targets)
                factor = factors.setdefault((instruction.name, qubits), rng.lognormal(sigma=sigma))
                uneven.append(instruction.name, qubits, min(p * factor, 0.3))
        else:
            uneven.append(instruction)
    return uneven


def with_biased_noise(circuit: stim.Circuit, bias: float) -> stim.Circuit:
    """Replaces each depolarising channel by one whose bit flips are `bias` times as likely as the rest."""
    channels = {}
    for size in (1, 2):
        paulis = ["".join(letters) for letters in product("IXYZ", repeat=size)][1:]
        is_flip = np.array(["Y" not in pauli and "Z" not in pauli for pauli in paulis])
        odds = bias * is_flip / is_flip.sum() + ~is_flip / (~is_flip).sum()
        channels[f"DEPOLARIZE{size}"] = f"PAULI_CHANNEL_{size}", odds / (1 + bias)
    biased = stim.Circuit()
    for instruction in circuit.flattened():
        if instruction.name in channels:
            name, shares = channels[instruction.name]
            (p,) = instruction.gate_args_copy()
            biased.append(name, instruction.targets_copy(), p * shares)
        else:
            biased.append(instruction)
    return biased


# Models as lists of errors


class Component(NamedTuple):
    """A part of an error between stim's separators."""

    detectors: tuple[int, ...]
    observables: tuple[int, ...] = ()


class Error(NamedTuple):
    probability: float
    components: tuple[Component, ...]


def edge(probability: float, *detectors: int, observables: tuple[int, ...] = ()) -> Error:
    return Error(probability, (Component(detectors, observables),))


def errors_of(dem: Dem) -> list[Error]:
    errors = []
    for instruction in dem.flattened():
        if instruction.type == "error":
            components = tuple(
                Component(
                    tuple(target.val for target in targets if target.is_relative_detector_id()),
                    tuple(target.val for target in targets if target.is_logical_observable_id()),
                )
                for targets in instruction.target_groups()
            )
            errors.append(Error(instruction.args_copy()[0], components))
    return errors


def dem_from(errors: Iterable[Error]) -> Dem:
    lines = []
    for probability, components in errors:
        words = (
            " ".join([*(f"D{d}" for d in detectors), *(f"L{o}" for o in observables)])
            for detectors, observables in components
        )
        lines.append(f"error({float(probability)!r}) {' ^ '.join(words)}")
    return Dem("\n".join(lines))


def renumbered(dem: Dem, detectors: np.ndarray, first_observable: int = 0) -> Dem:
    """Detector d becomes `detectors[d]`. Coordinates are dropped."""

    def moved(component: Component) -> Component:
        return Component(
            tuple(detectors[d] for d in component.detectors),
            tuple(first_observable + o for o in component.observables),
        )

    return dem_from(Error(p, tuple(map(moved, components))) for p, components in errors_of(dem))


def side_by_side(patches: Iterable[Dem]) -> Dem:
    """Models that share no detector and no observable."""
    joined = Dem()
    for patch in patches:
        detectors = joined.num_detectors + np.arange(patch.num_detectors)
        joined += renumbered(patch, detectors, joined.num_observables)
    return joined


def neighbouring_checks(dem: Dem) -> list[tuple[int, int]]:
    """In a rotated code: each detector with the next in its row and round, which is of the other basis."""
    coordinates = dem.get_detector_coordinates()
    detector_at = {tuple(place): detector for detector, place in coordinates.items()}
    pairs = ((detector, detector_at.get((x + 2, y, t))) for detector, (x, y, t) in coordinates.items())
    return [(left, right) for left, right in pairs if right is not None]


def with_crosstalk(dem: Dem, p: float, pairs: Iterable[tuple[int, int]]) -> Dem:
    """Adds an error for each pair of detectors."""
    return dem.flattened() + dem_from(edge(p, *pair) for pair in pairs)


def with_probabilities(dem: Dem, change: Callable[[np.ndarray], np.ndarray]) -> Dem:
    """`change` maps the array of all probabilities to a new one. Coordinates are dropped."""
    errors = errors_of(dem)
    changed = change(np.array([error.probability for error in errors]))
    return dem_from(Error(p, error.components) for p, error in zip(changed, errors, strict=True))


def crosstalk_memory(only_one: bool) -> Dem:
    dem = memory(ROTATED, 7, 0.004)
    pairs = neighbouring_checks(dem)
    return with_crosstalk(dem, 0.0005, [pairs[len(pairs) // 2]] if only_one else pairs)


def dead_errors_memory() -> Dem:
    """One error in fifty is a coin toss, as on a dead qubit."""
    rng = np.random.default_rng(4)
    dem = memory(ROTATED, 7, 0.004)
    return with_probabilities(dem, lambda p: np.where(rng.random(len(p)) < 0.02, 0.5, p / 3))


def stability_beside_memory(ring_size: int, rounds: int, readout_noise: float) -> Dem:
    """Each round has a ring of checks, and then the four checks of a repetition code.

    The ring is a stability experiment, whose logical errors run along time and flip L0. The code has L1.
    """
    stride = ring_size + 4
    errors = []
    for start in range(0, rounds * stride, stride):
        ring = range(start, start + ring_size)
        for check, following in zip(ring, [*ring[1:], start], strict=True):
            errors.append(edge(0.01, check, following))
            if start:
                errors.append(edge(readout_noise, check, check - stride))
            else:
                errors.append(edge(readout_noise, check, observables=(0,)))
            if start == (rounds - 1) * stride:
                errors.append(edge(readout_noise, check))
        chain = range(start + ring_size, start + stride)
        errors.append(edge(0.001, chain[0], observables=(1,)))
        errors.append(edge(0.001, chain[-1]))
        errors.extend(edge(0.001, check, check + 1) for check in chain[:-1])
        if start:
            errors.extend(edge(0.001, check, check - stride) for check in chain)
    return dem_from(errors)


# Codes


class CssCode(NamedTuple):
    """Each matrix is checks x qubits."""

    x_checks: sparse.sparray
    z_checks: sparse.sparray


def _identity(size: int) -> sparse.sparray:
    return sparse.eye_array(size, dtype=int)


def _cyclic_shift(size: int, steps: int = 1) -> sparse.sparray:
    rows = np.arange(size)
    return sparse.csr_array((np.ones(size, int), (rows, (rows + steps) % size)))


def _cyclic_repetition(size: int) -> sparse.sparray:
    return sparse.csr_array(_identity(size) + _cyclic_shift(size))


def hypergraph_product(checks: sparse.sparray) -> CssCode:
    """Of a classical code with itself."""
    on_checks = _identity(checks.shape[0])
    on_bits = _identity(checks.shape[1])
    return CssCode(
        x_checks=sparse.hstack([sparse.kron(checks, on_bits), sparse.kron(on_checks, checks.T)]),
        z_checks=sparse.hstack([sparse.kron(on_bits, checks), sparse.kron(checks.T, on_checks)]),
    )


def planar_code(distance: int) -> CssCode:
    return hypergraph_product(_cyclic_repetition(distance)[:-1])


def toric_code(distance: int) -> CssCode:
    return hypergraph_product(_cyclic_repetition(distance))


def gallager_product(length: int, seed: int = 5) -> CssCode:
    """The product of a random classical code with three checks on each bit, and four bits in each check."""
    rng = np.random.default_rng(seed)
    bands = [
        sparse.csr_array((np.ones(length, int), (rng.permutation(length) // 4, np.arange(length))))
        for _ in range(3)
    ]
    return hypergraph_product(sparse.vstack(bands))


def gross_code() -> CssCode:
    """The [[144, 12, 12]] bivariate bicycle code, of x^3 + y + y^2 and y^3 + x + x^2."""

    def monomial(x: int = 0, y: int = 0) -> sparse.sparray:
        return sparse.kron(_cyclic_shift(12, x), _cyclic_shift(6, y))

    a = monomial(x=3) + monomial(y=1) + monomial(y=2)
    b = monomial(y=3) + monomial(x=1) + monomial(x=2)
    return CssCode(x_checks=sparse.hstack([a, b]), z_checks=sparse.hstack([b.T, a.T]))


def toric_code_3d(size: int) -> CssCode:
    """Qubits lie on the edges of a cubic lattice, X checks on its vertices, and Z checks on its faces."""

    def difference(axis: int) -> sparse.sparray:
        factors = [_cyclic_repetition(size) if k == axis else _identity(size) for k in range(3)]
        return reduce(sparse.kron, factors)

    dx, dy, dz = map(difference, range(3))
    faces = sparse.block_array([[dy, dx, None], [dz, None, dx], [None, dz, dy]])
    return CssCode(x_checks=sparse.hstack([dx.T, dy.T, dz.T]), z_checks=faces)


def _row_supports(matrix: sparse.sparray) -> list[list[int]]:
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.eliminate_zeros()
    return matrix.tolil().rows.tolist()


def _as_words(matrix: sparse.sparray) -> list[int]:
    return [sum(1 << column for column in support) for support in _row_supports(matrix)]


def _logical_operators(other_checks: sparse.sparray, own_checks: sparse.sparray) -> list[list[int]]:
    """The qubits of independent operators that commute with `other_checks`, modulo `own_checks`."""
    commuting = [circuit for circuit in eliminate(_as_words(other_checks.T)) if circuit]
    stabilisers = _as_words(own_checks)
    dependencies = list(eliminate(stabilisers + commuting))[len(stabilisers) :]
    return [bits(word) for word, dependency in zip(commuting, dependencies, strict=True) if not dependency]


def _flips_by_qubit(
    checks: sparse.sparray, logicals: list[list[int]], first_detector: int, first_observable: int
) -> list[Component]:
    observables: list[list[int]] = [[] for _ in range(checks.shape[1])]
    for observable, qubits in enumerate(logicals, first_observable):
        for qubit in qubits:
            observables[qubit].append(observable)
    return [
        Component(tuple(first_detector + check for check in fired), tuple(flipped))
        for fired, flipped in zip(_row_supports(checks.T), observables, strict=True)
    ]


def pauli_noise(
    code: CssCode, x: ArrayLike, y: ArrayLike = 0, z: ArrayLike = 0, rounds: int = 1, readout_noise: float = 0
) -> Dem:
    """Independent X, Y and Z errors in each round, each with one probability, or one for each qubit.

    Checks are misread with `readout_noise` in every round but the last. One round is code-capacity noise.
    """
    num_z_checks, num_qubits = code.z_checks.shape
    stride = num_z_checks + code.x_checks.shape[0]
    z_logicals = _logical_operators(code.x_checks, code.z_checks)
    x_logicals = _logical_operators(code.z_checks, code.x_checks)
    chances = np.stack([np.broadcast_to(p, num_qubits) for p in (x, z, y)], axis=1)
    errors = []
    for start in range(0, rounds * stride, stride):
        bit_flips = _flips_by_qubit(code.z_checks, z_logicals, start, 0)
        phase_flips = _flips_by_qubit(code.x_checks, x_logicals, start + num_z_checks, len(z_logicals))
        for (p_x, p_z, p_y), bit, phase in zip(chances, bit_flips, phase_flips, strict=True):
            errors += [Error(p_x, (bit,)), Error(p_z, (phase,)), Error(p_y, (bit, phase))]
    errors += [edge(readout_noise, check, check + stride) for check in range((rounds - 1) * stride)]
    return dem_from(error for error in errors if error.probability)


def depolarising(code: CssCode, each: float) -> Dem:
    return pauli_noise(code, each, each, each)


def phenomenological(code: CssCode, p: float, rounds: int) -> Dem:
    """Bit flips and misread checks, equally likely."""
    return pauli_noise(code, p, rounds=rounds, readout_noise=p)


def xzzx(distance: int, p: float, bias: float) -> Dem:
    """The XZZX code under biased noise: a planar code in which X and Z are swapped on one sublattice."""
    code = planar_code(distance)
    dominant = p * bias / (bias + 1)
    minor = (p - dominant) / 2
    is_swapped = np.arange(code.x_checks.shape[1]) < distance**2
    x = np.where(is_swapped, dominant, minor)
    z = np.where(is_swapped, minor, dominant)
    return pauli_noise(code, x, minor, z)


# The zoo


@dataclass(frozen=True)
class ZooModel:
    shots: int
    build: Callable[[], Dem]
    needs_data: bool = False

    @property
    def reason_to_skip(self) -> str | None:
        if self.needs_data and not os.environ.get("HYPERSYNTH_DATA"):
            return "HYPERSYNTH_DATA is not set, so the published circuits are not available"
        return None


def _published(shots: int, stem: str) -> ZooModel:
    def build() -> Dem:
        return dem_of(stim.Circuit.from_file(data_folder() / "published" / f"{stem}.stim"))

    return ZooModel(shots, build, needs_data=True)


MODELS: dict[str, ZooModel] = {
    # Stim's generated circuits
    "rotated_d3_low": ZooModel(1_000_000, lambda: memory(ROTATED, 3, 0.001)),
    "rotated_d3_high": ZooModel(30_000, lambda: memory(ROTATED, 3, 0.005, rounds=10)),
    "rotated_d3_long": ZooModel(40_000, lambda: memory(ROTATED, 3, 0.001, rounds=60)),
    "rotated_d5": ZooModel(100_000, lambda: memory(ROTATED, 5, 0.003, rounds=15)),
    "rotated_d9_threshold": ZooModel(8000, lambda: memory(ROTATED, 9, 0.008)),
    "rotated_d15_threshold": ZooModel(1500, lambda: memory(ROTATED, 15, 0.009)),
    "unrotated_d9": ZooModel(10_000, lambda: memory(UNROTATED, 9, 0.006)),
    "repetition_d3": ZooModel(200_000, lambda: memory(REPETITION, 3, 0.01, rounds=9)),
    "repetition_d9": ZooModel(20_000, lambda: memory(REPETITION, 9, 0.03, rounds=27)),
    # The flaws of real devices
    "uneven": ZooModel(60_000, lambda: dem_of(with_uneven_noise(memory_circuit(ROTATED, 7, 0.002), 1.2))),
    "biased": ZooModel(60_000, lambda: dem_of(with_biased_noise(memory_circuit(ROTATED, 7, 0.004), 100))),
    "one_crosstalk_error": ZooModel(15_000, lambda: crosstalk_memory(only_one=True)),
    "crosstalk": ZooModel(4000, lambda: crosstalk_memory(only_one=False)),
    "dead_errors": ZooModel(3000, dead_errors_memory),
    "poor_readout": ZooModel(5000, lambda: poor_readout(ROTATED, 5, 100, 0.0005, 0.2)),
    "poor_readout_repetition": ZooModel(4000, lambda: poor_readout(REPETITION, 7, 200, 0.002, 0.25)),
    # Code-capacity and phenomenological noise, near the thresholds
    "planar_d15_depolarising": ZooModel(10_000, lambda: depolarising(planar_code(15), 0.04)),
    "planar_d25_depolarising": ZooModel(1500, lambda: depolarising(planar_code(25), 0.05)),
    "planar_d41_depolarising": ZooModel(500, lambda: depolarising(planar_code(41), 0.05)),
    "planar_d31_bit_flips": ZooModel(3000, lambda: pauli_noise(planar_code(31), 0.09)),
    "toric_d16": ZooModel(6000, lambda: pauli_noise(toric_code(16), 0.08)),
    "toric_d32": ZooModel(800, lambda: pauli_noise(toric_code(32), 0.09)),
    "planar_phenomenological": ZooModel(4000, lambda: phenomenological(planar_code(13), 0.025, rounds=13)),
    "toric_phenomenological": ZooModel(5000, lambda: phenomenological(toric_code(10), 0.023, rounds=10)),
    "xzzx": ZooModel(8000, lambda: xzzx(11, 0.25, bias=100)),
    # Several patches, and other lattices
    "small_cnot": _published(20_000, "small_cnot"),
    "steane_encoding": _published(4000, "steane_encoding"),
    "seventy_patches": ZooModel(5000, lambda: side_by_side([memory(ROTATED, 3, 0.002)] * 70)),
    "stability_beside_memory": ZooModel(3000, lambda: stability_beside_memory(8, 60, 0.2)),
    "honeycomb_em3": _published(20_000, "honeycomb_em3_d4"),
    "heavy_hex": _published(20_000, "heavy_hex_d7"),
    # Codes that matching cannot decode
    "gross_capacity": ZooModel(6000, lambda: depolarising(gross_code(), 0.025)),
    "gross_phenomenological": ZooModel(800, lambda: phenomenological(gross_code(), 0.03, rounds=6)),
    "product_900": ZooModel(2000, lambda: pauli_noise(gallager_product(24), 0.02)),
    "product_3600": ZooModel(200, lambda: pauli_noise(gallager_product(48), 0.02)),
    "toric_3d": ZooModel(500, lambda: pauli_noise(toric_code_3d(6), 0.18)),
}
TUNING: dict[str, ZooModel] = dict(list(MODELS.items())[::2])
HELD_OUT: dict[str, ZooModel] = dict(list(MODELS.items())[1::2])
