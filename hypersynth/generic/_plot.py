"""Results on graphs draw themselves: the chosen edges, and how the next best solutions differ."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.core._checks import as_count
from hypersynth.generic._answer import Answer
from hypersynth.generic._edge_list import EdgeList

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED, _MOST_SPRUNG = 30, 500  # nodes: to write their labels, and to lay them out by springs
_COLOURS = ("tab:orange", "tab:green", "tab:red", "tab:purple", "tab:brown", "tab:pink")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class GraphAnswer(Answer):
    _graph: EdgeList = field(repr=False)

    def _picture(self) -> tuple[str, str, str, frozenset[Any]]:
        """The title, what the chosen edges and the filled nodes are called, and those nodes."""
        raise NotImplementedError

    def plot(
        self, *, pos: Mapping[Any, Any] | None = None, alternatives: int = 0, ax: "Axes | None" = None
    ) -> "Axes":
        """Draws the solution.

        Args:
            pos: Each node's (x, y). By default its "pos" attribute, its label if that is a pair of numbers,
                or an automatic layout.
            alternatives: How many of the next best solutions to mark, by the edges in which they differ.
            ax: The matplotlib axes to draw on; by default those of a new figure.
        """
        from matplotlib.collections import LineCollection

        graph, (title, chosen, marked, filled) = self._graph, self._picture()
        others = self.alternatives(as_count(alternatives, "alternatives")) if alternatives != 0 else []
        places = _places(graph, pos)
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(layout="constrained")[1]
        curves, size = _curves(graph, places), min(1.0, 12 / np.sqrt(len(places) + 1))
        layers = [(~self._mask, "other edges", "0.55", 1.0), (self._mask, chosen, "tab:blue", 2.5)]
        for number, other in enumerate(others):
            cost = self._best.weights @ (other._mask.astype(int) - self._mask)
            verdict = f"{cost:.4g} worse" if cost else "as good"
            label = f"changed in alternative {number + 1} ({verdict})"
            layers.append((other._mask != self._mask, label, _COLOURS[number % len(_COLOURS)], 7.0))
        for edges, label, colour, width in layers:
            lines = LineCollection(list(curves[edges]), colors=colour, linewidths=width * size, label=label)
            if width > 2.5:  # a halo, behind the edges themselves
                lines.set(alpha=0.45, zorder=1)
            ax.add_collection(lines)
        fills = ["black" if node in filled else "white" for node in graph.nodes]
        x, y = places.T
        ax.scatter(x, y, s=30 * size**2, c=fills, edgecolors="black", linewidths=0.6 * size, zorder=3)
        ax.plot([], [], "o", color="black", markersize=5, label=marked)
        for node, place in zip(graph.nodes if len(places) <= _MOST_NAMED else (), places, strict=False):
            ax.annotate(str(node), tuple(place), xytext=(4, 4), textcoords="offset points", parse_math=False)
        ax.set(title=title, aspect="equal")
        ax.set_axis_off()
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False, fontsize="small")
        return ax


def _places(graph: EdgeList, pos: Mapping[Any, Any] | None) -> Array:
    if pos is None and len(graph.positions) == len(graph.nodes):
        pos = graph.positions
    if pos is None and all(_is_point(node) for node in graph.nodes):
        pos = {node: node for node in graph.nodes}
    if pos is None:
        import networkx as nx

        shape = nx.empty_graph(len(graph.nodes))
        shape.add_edges_from(np.c_[graph.u, graph.v].tolist())
        layout = nx.spring_layout(shape, seed=0) if len(shape) <= _MOST_SPRUNG else nx.spectral_layout(shape)
        return np.array([layout[node] for node in shape])
    for node in graph.nodes:
        if node not in pos or np.shape(pos[node]) != (2,):
            raise ValueError(f"pos must give (x, y) for every node, but does not for {node!r}")
    return np.array([pos[node] for node in graph.nodes], float).reshape(-1, 2)


def _is_point(label: Any) -> bool:
    return isinstance(label, tuple) and len(label) == 2 and all(isinstance(x, Real) for x in label)


def _curves(graph: EdgeList, places: Array) -> Array:
    """float[edges, points, 2]: straight lines, with parallel edges bowed apart and loops as circles."""
    low, high = np.minimum(graph.u, graph.v), np.maximum(graph.u, graph.v)
    seen: Counter[tuple[int, int]] = Counter()
    twin = np.zeros((len(low), 1))
    for edge, pair in enumerate(zip(low.tolist(), high.tolist(), strict=True)):
        twin[edge] = seen[pair]
        seen[pair] += 1
    points, along = places[:, 0] + 1j * places[:, 1], np.linspace(0, 1, 13)
    start, span = points[low, None], (points[high] - points[low])[:, None]
    bow = 0.5 * ((twin + 1) // 2) * (-1) ** twin
    radius = 0.03 * (1 + twin) * (np.ptp(places) if len(places) > 1 else 1) * (low == high)[:, None]
    curves = (
        start + span * (along + 1j * bow * along * (1 - along)) + radius * (1 - np.exp(2j * np.pi * along))
    )
    return np.stack([curves.real, curves.imag], axis=-1)
