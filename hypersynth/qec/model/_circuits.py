"""Rotated surface-code circuits of CZ gates, under SI1000 noise (Gidney et al., arXiv 2108.10457).

Positions are complex numbers: data qubits sit at whole coordinates, and measure qubits halfway between.
"""

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import stim

from hypersynth.core._checks import as_count

# The corner that each kind of plaquette touches in each CZ layer. Its last two corners lie across the
# logical operator of its kind, so that a fault on the measure qubit does not shorten the distance.
_CORNERS = {
    "X": (-0.5 - 0.5j, 0.5 - 0.5j, -0.5 + 0.5j, 0.5 + 0.5j),
    "Z": (-0.5 - 0.5j, -0.5 + 0.5j, 0.5 - 0.5j, 0.5 + 0.5j),
}


def si1000_memory(distance: int, rounds: int, p: float, *, basis: str = "Z") -> stim.Circuit:
    """A memory experiment on the rotated surface code, with CZ gates and SI1000 noise of strength `p`.

    Detectors have the coordinates (x, y, round). The middle rounds form one REPEAT block.

    >>> circuit = si1000_memory(5, 10, 0.002)
    >>> circuit.num_detectors, len(circuit.shortest_graphlike_error())
    (240, 5)
    """
    distance, rounds = as_count(distance, "distance", 2), as_count(rounds, "rounds", 1)
    if isinstance(p, bool) or not isinstance(p, numbers.Real):
        raise TypeError(f"p must be a number, got {p!r}.")
    if not 0 <= float(p) <= 0.1:
        raise ValueError(f"p must lie between 0 and 0.1, as measurements fail with 5p; got {p}.")
    if basis not in ("X", "Z"):
        raise ValueError(f"basis must be 'X' or 'Z', got {basis!r}.")

    layout = rectangle(distance, distance)
    everything = dict.fromkeys(layout.data, basis)
    writer = CircuitWriter(layout, float(p))
    writer.run(layout, rounds, prepare=everything, measure=everything)
    writer.observe(0, [complex(k, 0) if basis == "Z" else complex(0, k) for k in range(distance)])
    return writer.circuit()


@dataclass(frozen=True)
class Layout:
    """Data qubits, and the basis of each plaquette by its centre."""

    data: tuple[complex, ...]
    plaquettes: dict[complex, str]


def rectangle(width: int, height: int, *, left: int = 0) -> Layout:
    """A patch whose Z logical is a row and whose X logical is a column."""
    plaquettes = {}
    for x in range(left - 1, left + width):
        for y in range(-1, height):
            basis = _basis_beyond(complex(x, y))
            on_side, on_end = x in (left - 1, left + width - 1), y in (-1, height - 1)
            if not (on_side if basis == "X" else on_end):
                plaquettes[complex(x + 0.5, y + 0.5)] = basis
    return Layout(tuple(complex(left + x, y) for x in range(width) for y in range(height)), plaquettes)


def _basis_beyond(qubit: complex) -> str:
    """The basis of the plaquette at +(0.5, 0.5), which a data qubit meets in the first CZ layer."""
    return "Z" if (qubit.real + qubit.imag) % 2 else "X"


class CircuitWriter:
    """Writes rounds of stabiliser measurement on layouts that may change, and infers their detectors."""

    def __init__(self, largest: Layout, p: float) -> None:
        self._p = p
        self._index = {qubit: k for k, qubit in enumerate([*largest.data, *largest.plaquettes])}
        self._lines = [f"QUBIT_COORDS({q.real}, {q.imag}) {k}" for q, k in self._index.items()]
        self._measured = 0
        self._latest: dict[complex, int] = {}  # each qubit's last measurement
        self._expected: dict[complex, list[int]] = {}  # the measurements whose parity predicts a plaquette

    def run(
        self, layout: Layout, rounds: int, *, prepare: Mapping[complex, str], measure: Mapping[complex, str]
    ) -> None:
        """Rounds that begin by preparing some data qubits and end by measuring some, in the given bases."""
        if rounds > 1:
            self._round(layout, prepare, {})
        if rounds > 2:
            self._lines.append(f"REPEAT {rounds - 2} {{")
            self._round(layout, {}, {})
            self._lines.append("}")
        self._round(layout, prepare if rounds == 1 else {}, measure)

    def observe(self, observable: int, qubits: Iterable[complex]) -> None:
        """Adds the measurements of these qubits, from the round just written, to an observable."""
        self._annotate(f"OBSERVABLE_INCLUDE({observable})", [self._latest[qubit] for qubit in qubits])

    def circuit(self) -> stim.Circuit:
        return stim.Circuit("\n".join(self._lines))

    def _round(self, layout: Layout, prepare: Mapping[complex, str], measure: Mapping[complex, str]) -> None:
        # A data qubit meets one kind of plaquette in the outer CZ layers and the other kind in the inner
        # ones. Between rounds it rests in the frame where Z stands for the first kind.
        def turned(bases: Mapping[complex, str]) -> list[complex]:
            return [*layout.plaquettes, *(q for q, basis in bases.items() if basis != _basis_beyond(q))]

        data = set(layout.data)
        self._layer(layout, "R", [*layout.plaquettes, *prepare])
        self._layer(layout, "H", turned(prepare))
        for step in range(4):
            pairs = [(centre, centre + _CORNERS[basis][step]) for centre, basis in layout.plaquettes.items()]
            self._layer(layout, "CZ", [qubit for pair in pairs if pair[1] in data for qubit in pair])
            if step in (0, 2):
                self._layer(layout, "H", list(layout.data))
        self._layer(layout, "H", turned(measure))
        self._layer(layout, "M", [*layout.plaquettes, *measure])
        self._detect(layout, prepare, measure)

    def _layer(self, layout: Layout, gate: str, qubits: list[complex]) -> None:
        p, busy = self._p, set(qubits)
        idle = [qubit for qubit in (*layout.data, *layout.plaquettes) if qubit not in busy]
        noise = {"R": ("X_ERROR", 2 * p), "H": ("DEPOLARIZE1", p / 10), "CZ": ("DEPOLARIZE2", p)}
        steps = [
            (gate, 5 * p if gate == "M" else 0, qubits),
            (*noise.get(gate, ("DEPOLARIZE1", p)), qubits),
            ("DEPOLARIZE1", p / 10, idle),
            ("DEPOLARIZE1", 2 * p, idle if gate in ("R", "M") else []),  # waiting for the resonators
        ]
        for name, chance, targets in steps:
            if targets and (chance or name == gate):
                head = f"{name}({chance:.15g})" if chance else name
                self._lines.append(" ".join([head, *(str(self._index[qubit]) for qubit in targets)]))
        self._lines.append("TICK")
        if gate == "M":
            self._latest |= {qubit: self._measured + k for k, qubit in enumerate(qubits)}
            self._measured += len(qubits)

    def _detect(self, layout: Layout, prepare: Mapping[complex, str], measure: Mapping[complex, str]) -> None:
        data, before = set(layout.data), self._expected
        closed: dict[complex, list[int]] = {}
        self._expected = {}
        for centre, basis in layout.plaquettes.items():
            support = [centre + corner for corner in _CORNERS[basis] if centre + corner in data]
            joined, left = [q for q in support if q in prepare], [q for q in support if q in measure]
            if all(prepare[q] == basis for q in joined) and (centre in before or joined == support):
                self._detector(centre, 0, [*before.get(centre, []), self._latest[centre]])
            if all(measure[q] == basis for q in left):
                records = [self._latest[qubit] for qubit in (centre, *left)]
                (closed if left == support else self._expected)[centre] = records
        for centre, records in closed.items():
            self._detector(centre, 1, records)
        self._lines.append("SHIFT_COORDS(0, 0, 1)")

    def _detector(self, centre: complex, delay: int, records: list[int]) -> None:
        self._annotate(f"DETECTOR({centre.real}, {centre.imag}, {delay})", records)

    def _annotate(self, head: str, records: list[int]) -> None:
        self._lines.append(" ".join([head, *(f"rec[{record - self._measured}]" for record in records)]))
