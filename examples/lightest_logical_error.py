"""Finds and draws the lightest logical error of a surface code, before and after a mistake in its circuit."""

import numpy as np
import stim
from matplotlib.figure import Figure

from hypersynth.qec import circuit_distance

good = stim.Circuit.generated(
    "surface_code:rotated_memory_z", distance=5, rounds=3, after_clifford_depolarization=0.001
).flattened()

# Swapping the middle two of each round's four layers of CNOTs still measures the same stabilisers. But an
# error on a measurement qubit between them now spreads to two data qubits along the logical operator.
steps = list(good)
layers = [at for at, step in enumerate(steps) if step.name == "CX"]
for second, third in zip(layers[1::4], layers[2::4], strict=True):
    for at in (0, 1):  # the gates, and their noise
        steps[second + at], steps[third + at] = steps[third + at], steps[second + at]
swapped = stim.Circuit("\n".join(map(str, steps)))

figure = Figure(figsize=(9, 5.2), layout="constrained")
for ax, name, circuit in zip(figure.subplots(1, 2), ("Usual", "Swapped"), (good, swapped), strict=True):
    dem = circuit.detector_error_model().flattened()
    found = circuit_distance(dem)
    print(name, "order:", found)

    # Stim traces the model's errors back to the gates and qubits that cause them.
    errors, chosen = [step for step in dem if step.type == "error"], stim.DetectorErrorModel()
    for number in found.errors:
        chosen.append(errors[number])
    causes = circuit.explain_detector_error_model_errors(
        dem_filter=chosen, reduce_to_one_representative_error=True
    )

    qubits = np.array(list(circuit.get_final_qubit_coordinates().values()))
    is_data = qubits[:, 0] % 2 == 1
    ax.scatter(*qubits[is_data].T, s=90, color="0.7", label="data qubit")
    ax.scatter(*qubits[~is_data].T, s=30, marker="s", color="0.85", label="measurement qubit")
    ax.scatter([], [], s=110, color="crimson", label="error")
    for cause in causes:
        where = cause.circuit_error_locations[0]
        paulis = where.flipped_pauli_product
        points = np.array([pauli.coords for pauli in paulis])
        ax.plot(*points.T, "o-", markersize=11, linewidth=3, color="crimson")
        label = "".join(pauli.gate_target.pauli_type for pauli in paulis)
        ax.annotate(
            f"{label}, tick {where.tick_offset}", points[0], (0, 9), textcoords="offset points", ha="center"
        )
    ax.margins(0.1)
    ax.set(title=f"{name} order of CNOTs: distance {found.distance}", aspect="equal", xticks=[], yticks=[])
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
figure.savefig("lightest_logical_error.png", dpi=100)
