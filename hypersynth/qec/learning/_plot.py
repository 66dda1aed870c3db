"""The picture of where a learnt model differs from the first guess."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array, Batch, row_of_entries
from hypersynth.qec.learning._copies import coordinates_of, time_axis
from hypersynth.qec.model._dem import load_dem
from hypersynth.qec.model._mechanisms import Mechanisms

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LINES_PER_CHECK = 3  # the likeliest pairs of checks are drawn, since all would hide each other
_LEAST_RANGE = 2.0  # the factor at the ends of the colour scale, so that small changes look small
_COLOURS = "RdBu_r"
_RATIO = "learnt / first guess"


def plot_noise(first_guess: Any, learnt: Any) -> "Figure":
    """Draws where on the chip a learnt model is noisier than its first guess, and each error's two values.

    Args:
        first_guess: What `learn_model` was given: a model, a circuit, or the path of either.
        learnt: What it returned, or its path.

    A disc is a check, over all rounds, and a line stands for the errors that fire both of its ends. Without
    two coordinates for the detectors, each detector's change is drawn against its number.
    """
    from matplotlib.figure import Figure

    dem = load_dem(first_guess, decompose=True)
    before = Mechanisms.of(dem)
    after = Mechanisms.of(load_dem(learnt))
    if not np.array_equal(before.names(), after.names()):
        raise ValueError(
            "learnt must have the errors of first_guess in the same order, as learn_model gives them"
        )
    is_learnt = (np.diff(before.detectors.indptr) > 0) & (before.probability > 0) & (after.probability > 0)
    if not is_learnt.any():
        raise ValueError("there is nothing to draw: no error of the model fires a detector")
    detectors = before.detectors[is_learnt]
    old = before.probability[is_learnt]
    new = after.probability[is_learnt]

    figure = Figure(figsize=(12, 5.5), layout="constrained")
    by_place, by_error = figure.subplots(1, 2, width_ratios=(6, 5))
    coordinates = coordinates_of(dem)
    if coordinates.shape[1] >= 2:
        _draw_chip(by_place, *_checks_on_chip(coordinates, detectors), old, new)
    else:
        _draw_by_detector(by_place, detectors, old, new)
    _draw_errors(by_error, old, new)
    return figure


def _checks_on_chip(coordinates: Array, detectors: Batch) -> tuple[Array, sparse.csr_array]:
    """The checks' x and y, and errors x checks. Detectors without coordinates are left out."""
    is_placed = ~np.isnan(coordinates[:, 0])
    placed = coordinates[is_placed]
    if placed.shape[1] > 2:
        placed = np.delete(placed, time_axis(placed), axis=1)
    positions, check = np.unique(placed[:, :2], axis=0, return_inverse=True)
    fired = detectors[:, is_placed]
    entries = row_of_entries(fired), check.ravel()[fired.indices]
    return positions, sparse.csr_array((np.ones(fired.nnz), entries), shape=(fired.shape[0], len(positions)))


def _draw_chip(axes: "Axes", positions: Array, checks: sparse.csr_array, old: Array, new: Array) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.colors import LogNorm

    is_fired = old @ checks > 0
    positions = positions[is_fired]
    checks = checks[:, is_fired]
    of_checks = (new @ checks) / (old @ checks)

    old_pairs = sparse.triu(checks.T @ sparse.diags_array(old) @ checks, k=1, format="coo")
    likeliest = np.argsort(-old_pairs.data)[: _LINES_PER_CHECK * len(positions)]
    first = old_pairs.row[likeliest]
    second = old_pairs.col[likeliest]
    of_pairs = new @ checks[:, first].multiply(checks[:, second]) / old_pairs.data[likeliest]

    widest = max(np.exp(np.abs(np.log(np.r_[of_checks, of_pairs])).max(initial=0)), _LEAST_RANGE)
    scale = LogNorm(1 / widest, widest)
    segments = np.stack([positions[first], positions[second]], axis=1).tolist()
    size = min(12_000 / max(len(positions), 1), 400)
    axes.add_collection(
        LineCollection(segments, array=of_pairs, cmap=_COLOURS, norm=scale, linewidths=size**0.5 / 5)
    )
    x, y = positions.T
    discs = axes.scatter(x, y, s=size, c=of_checks, cmap=_COLOURS, norm=scale, edgecolors="k", zorder=3)
    axes.set(title="Checks, and errors that fire two of them", xlabel="x", ylabel="y", facecolor="0.8")
    axes.margins(0.08)
    ticks = 2.0 ** np.arange(-int(np.log2(widest)), int(np.log2(widest)) + 1)
    axes.figure.colorbar(discs, ax=axes, label=_RATIO, ticks=ticks, format="%g").minorticks_off()


def _draw_by_detector(axes: "Axes", detectors: Batch, old: Array, new: Array) -> None:
    fired = np.flatnonzero(old @ detectors)
    axes.plot(fired, (new @ detectors)[fired] / (old @ detectors)[fired], ".")
    axes.axhline(1, color="0.5", linewidth=1)
    axes.set(title="The errors that fire each detector", xlabel="detector", ylabel=_RATIO)
    axes.set_yscale("log", base=2)
    axes.yaxis.set_major_formatter("{x:g}")


def _draw_errors(axes: "Axes", old: Array, new: Array) -> None:
    ends = [min(old.min(), new.min()), max(old.max(), new.max())]
    axes.plot(ends, ends, color="0.5", linewidth=1)
    axes.loglog(old, new, ".", markersize=4, alpha=0.5)
    axes.set(title="Each error's probability", xlabel="first guess", ylabel="learnt")
