"""Circuits with several observables: a lattice surgery, and patches that only sit side by side."""

import stim

from hypersynth.qec.model._circuits import CircuitWriter, Layout, rectangle


def _two_patches(distance: int) -> tuple[Layout, Layout]:
    """Two patches with a free column between them, and the one patch that they merge into."""
    if distance % 2 == 0:
        raise ValueError(f"The patches line up only at an odd distance, got {distance}.")
    left, right = rectangle(distance, distance), rectangle(distance, distance, left=distance + 1)
    apart = Layout(left.data + right.data, left.plaquettes | right.plaquettes)
    return apart, rectangle(2 * distance + 1, distance)


def lattice_surgery(distance: int, p: float) -> stim.Circuit:
    """Prepares two patches in |+>, measures XX by merging them for `distance` rounds, and splits them.

    Observables 0 and 1 are each patch's X at the end. Observable 2 is the outcome of the XX measurement,
    which a chain of errors through time can flip.
    """
    apart, merged = _two_patches(distance)
    patches = dict.fromkeys(apart.data, "X")
    seam = {qubit: "Z" for qubit in merged.data if qubit not in patches}
    writer = CircuitWriter(merged, p)
    writer.run(apart, 2, prepare=patches, measure={})
    writer.run(merged, distance, prepare=seam, measure=seam)
    new = [c for c, basis in merged.plaquettes.items() if basis == "X" and c not in apart.plaquettes]
    writer.observe(2, new)
    writer.run(apart, 2, prepare={}, measure=patches)
    for observable, x in enumerate((0, 2 * distance)):
        writer.observe(observable, [complex(x, y) for y in range(distance)])
    return writer.circuit()


def two_memories(distance: int, p: float) -> stim.Circuit:
    """Two Z memories that never interact. Detectors with x < `distance` belong to observable 0."""
    apart, _ = _two_patches(distance)
    patches = dict.fromkeys(apart.data, "Z")
    writer = CircuitWriter(apart, p)
    writer.run(apart, distance, prepare=patches, measure=patches)
    for observable, left in enumerate((0, distance + 1)):
        writer.observe(observable, [complex(left + x, 0) for x in range(distance)])
    return writer.circuit()
