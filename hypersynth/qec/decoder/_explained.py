"""The cycles and classes of an explanation, which `_explanation` finds and `_plot_shot` draws."""

from dataclasses import dataclass

Hyperedges = tuple[tuple[int, ...], ...]  # each as its detectors


@dataclass(frozen=True)
class ExplainedCycle:
    """A change to the base solution that keeps its syndrome."""

    hyperedges: Hyperedges
    relative_weight: float
    observables: frozenset[int]  # that it flips
    kept: bool


@dataclass(frozen=True)
class ExplainedClass:
    """A class, with the lightest solution found in it."""

    observables: frozenset[int]
    weight: float
    probability: float
    hyperedges: Hyperedges
