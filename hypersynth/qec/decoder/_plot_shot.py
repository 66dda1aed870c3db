"""The picture of one decoded shot: where its events and cycles lie, and what each cycle and class weighs."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hypersynth.qec.decoder._explained import ExplainedClass, ExplainedCycle, Hyperedges

_Hyperedge = Sequence[int]
_View = tuple[str, str, Mapping[int, Sequence[float]]]  # two axis labels, and each detector's place

# A hard shot has hundreds of dropped cycles. The lightest are the ones that count.
_MOST_DROPPED = 10
_MOST_CLASSES = 8
# Each layer is narrower than the one beneath it, so a hyperedge that is in several shows them all.
_LAYERS: dict[str, dict[str, Any]] = {
    "difference of the two likeliest classes": {"color": "#d9c8ee", "linewidth": 12},
    "cycle kept": {"color": "#2ca02c", "linewidth": 7},
    "cycle dropped": {"color": "#ff9f40", "linewidth": 2.6},
    "base solution": {"color": "#1f4e9c", "linewidth": 1.3},
}


def plot_shot(
    events: Sequence[int],
    coordinates: Mapping[int, Sequence[float]],
    base: Hyperedges,
    cycles: Sequence[ExplainedCycle],
    classes: Sequence[ExplainedClass],
    prediction: np.ndarray,
) -> Figure:
    by_weight = sorted(cycles, key=lambda cycle: cycle.relative_weight)
    kept = [cycle for cycle in by_weight if cycle.kept]
    dropped = [cycle for cycle in by_weight if not cycle.kept][:_MOST_DROPPED]
    classes = sorted(classes, key=lambda each: (-each.probability, each.weight))
    rivals = [{tuple(edge) for edge in each.hyperedges} for each in classes[:2]]
    edges_of_layers = (
        sorted(rivals[0] ^ rivals[1]) if len(rivals) == 2 else [],
        [edge for cycle in kept for edge in cycle.hyperedges],
        [edge for cycle in dropped for edge in cycle.hyperedges],
        list(base),
    )
    layers = dict(zip(_LAYERS, edges_of_layers, strict=True))

    figure = Figure(figsize=(12, 8), layout="constrained")
    grid = figure.add_gridspec(2, 2, height_ratios=(5, 2))
    views = _views(events, [edge for edges in layers.values() for edge in edges], coordinates)
    for index, view in enumerate(views):
        _draw_view(
            figure.add_subplot(grid[0, index] if len(views) == 2 else grid[0, :]), view, events, layers
        )
    _draw_cycles(figure.add_subplot(grid[1, 0]), kept, dropped, len(by_weight))
    predicted = frozenset(np.flatnonzero(prediction).tolist())
    _draw_classes(figure.add_subplot(grid[1, 1]), classes, predicted)

    marks: dict[str, dict[str, Any]] = {
        "detection event": {"marker": "o", "color": "crimson", "linestyle": "none"},
        **_LAYERS,
        "hyperedge to the boundary": {
            "marker": "s",
            "color": "0.3",
            "fillstyle": "none",
            "linestyle": "none",
        },
    }
    handles = [Line2D([], [], label=label, **style) for label, style in marks.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=3)
    figure.suptitle(f"{len(events)} detection events. Prediction: {_class_name(predicted)}")
    return figure


def _views(
    events: Sequence[int], edges: Sequence[_Hyperedge], coordinates: Mapping[int, Sequence[float]]
) -> list[_View]:
    detectors = sorted({*events, *(detector for edge in edges for detector in edge)})
    known = {detector: coordinates.get(detector, ()) for detector in detectors}
    dimensions = min(map(len, known.values()), default=0)

    def project(first: int, second: int) -> dict[int, Sequence[float]]:
        return {detector: (place[first], place[second]) for detector, place in known.items()}

    # By stim's convention, time follows the coordinates in space.
    if dimensions >= 3:
        return [("detector x", "detector y", project(0, 1)), ("detector x", "time", project(0, 2))]
    if dimensions == 2:
        return [("first detector coordinate", "second detector coordinate", project(0, 1))]
    if dimensions == 1:
        return [("detector coordinate", "detector index", {d: (place[0], d) for d, place in known.items()})]
    graph = nx.empty_graph(detectors)
    for edge in edges:
        nx.add_path(graph, edge)
    return [("layout x (the model gives no coordinates)", "layout y", nx.spring_layout(graph, seed=0))]


def _draw_view(
    axes: Axes, view: _View, events: Sequence[int], layers: Mapping[str, Sequence[_Hyperedge]]
) -> None:
    x_label, y_label, places = view

    def locate(detectors: Iterable[int]) -> np.ndarray:
        return np.array([places[detector] for detector in detectors], dtype=float).reshape(-1, 2)

    for name, edges in layers.items():
        style = _LAYERS[name]
        # A hyperedge is a star from the centre of its detectors: for two of them, a straight line.
        stars = [locate(edge) for edge in edges if len(edge) > 1]
        rays = [(star.mean(axis=0), tip) for star in stars for tip in star]
        axes.add_collection(LineCollection(rays, capstyle="round", zorder=2, **style))
        x, y = locate(edge[0] for edge in edges if len(edge) == 1).T
        size = (9 + 1.5 * style["linewidth"]) ** 2
        axes.scatter(x, y, size, marker="s", facecolors="none", edgecolors=style["color"], lw=2, zorder=2)
    x, y = locate(events).T
    axes.scatter(x, y, 22, color="crimson", zorder=3)
    axes.margins(0.07)
    axes.autoscale_view()
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.2)


def _draw_cycles(
    axes: Axes, kept: Sequence[ExplainedCycle], dropped: Sequence[ExplainedCycle], total: int
) -> None:
    cycles = [*kept, *dropped]
    colours = [_LAYERS["cycle kept" if cycle.kept else "cycle dropped"]["color"] for cycle in cycles]
    bars = axes.bar(range(1, len(cycles) + 1), [cycle.relative_weight for cycle in cycles], color=colours)
    if len(cycles) <= 20:
        axes.bar_label(bars, fmt="%.1f", fontsize="small")
        axes.set_xticks(range(1, len(cycles) + 1))
    axes.axhline(0, color="black", linewidth=0.8)
    axes.use_sticky_edges = False
    axes.margins(y=0.2)
    title = (
        f"Cycles: {len(kept)} kept, {'the lightest ' if total > len(cycles) else ''}{len(dropped)} dropped"
    )
    gains = any(cycle.relative_weight < 0 for cycle in dropped)
    label = "cycle (those dropped below 0 lost to an overlapping or likelier one)" if gains else "cycle"
    axes.set(title=title, xlim=(0.4, max(len(cycles), 6) + 0.6), xlabel=label, ylabel="relative weight")


def _draw_classes(axes: Axes, classes: Sequence[ExplainedClass], predicted: frozenset[int]) -> None:
    shown = classes[:_MOST_CLASSES]
    chosen = [frozenset(each.observables) == predicted for each in shown]
    colours = ["#6b4c9a" if is_chosen else "0.7" for is_chosen in chosen]
    bars = axes.barh(range(len(shown)), [each.weight for each in shown], color=colours, height=0.6)
    notes = [
        f"{each.weight:.2f}, probability {each.probability:.3g}{', predicted' if is_chosen else ''}"
        for each, is_chosen in zip(shown, chosen, strict=True)
    ]
    axes.bar_label(bars, notes, padding=4, fontsize="small")
    axes.set_yticks(range(len(shown)), [_class_name(each.observables) for each in shown])
    axes.invert_yaxis()
    axes.margins(x=1.0)
    title = (
        "Classes" if len(shown) == len(classes) else f"The likeliest {len(shown)} of {len(classes)} classes"
    )
    axes.set(title=title, xlabel="weight of the lightest solution found", ylabel="class")


def _class_name(observables: Iterable[int]) -> str:
    names = [f"L{observable}" for observable in sorted(observables)]
    return f"flip {' '.join(names[:6])}{' …' if len(names) > 6 else ''}" if names else "no flip"
