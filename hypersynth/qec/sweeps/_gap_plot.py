"""The picture of post-selection by the gap: error rate against the share of attempts discarded."""

import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import sinter

from hypersynth.qec.sweeps._gap_table import HOW_TO_COUNT_GAPS, GapTable, gap_table, has_gaps
from hypersynth.qec.sweeps._series import Point, describe, gather_points, sort_decoders

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_CURVES = 20
_COLOURS = 10  # in matplotlib's cycle; further curves are dashed
_MOST_LABELLED_CURVES = 4
_DECIBELS_PER_MARK = 10
_LABEL_SPACING = 0.06  # of the picture's width or height


def plot_gaps(stats: Iterable[sinter.TaskStats]) -> "Figure":
    """Draws the error rate of the kept shots against the share of attempts discarded, at every threshold.

    Args:
        stats: Rows from `collect`, `sinter.collect` or `sinter.read_stats_from_csv_files`. Each task and
            decoder with gaps gets a curve, which is its `gap_table`. Other rows are left out.

    Returns:
        A matplotlib figure, to save with `savefig`.
    """
    if isinstance(stats, str | os.PathLike):
        raise TypeError(f"stats must be rows, not a path. Pass sinter.read_stats_from_csv_files({stats!r}).")
    rows = [stats] if isinstance(stats, sinter.TaskStats) else list(stats)
    for row in rows:
        if not isinstance(row, sinter.TaskStats):
            raise TypeError(f"stats must be a list of sinter.TaskStats, but holds {row!r:.80}")
    return plot_gaps_of_points(gather_points(rows))


def plot_gaps_of_points(points: Sequence[Point]) -> "Figure":
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.ticker import PercentFormatter

    from hypersynth.qec.sweeps._plot import add_legend

    curves = _named_tables(points)
    figure = Figure(figsize=(9, max(5.0, 0.45 * len(curves))), layout="constrained")
    axes = figure.add_subplot(yscale="log")
    handles = []
    for number, (_, table) in enumerate(curves):
        style: dict[str, Any] = {"color": f"C{number}", "linestyle": "-" if number < _COLOURS else "--"}
        _draw_table(axes, table, style)
        handles.append(Line2D([], [], **style))
    left, right = axes.get_xlim()
    axes.set_xlim(max(left, -0.02), min(right, 1.02))
    if len(curves) <= _MOST_LABELLED_CURVES:
        _label_marks(axes, [table for _, table in curves])
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set_xlabel(f"attempts discarded (dots: every {_DECIBELS_PER_MARK} dB of the least gap kept)")
    axes.set_ylabel("logical error per kept shot")
    axes.grid(alpha=0.25)
    add_legend(figure, handles, [name for name, _ in curves], "task (bands: 95% intervals)")
    return figure


def _named_tables(points: Sequence[Point]) -> list[tuple[str, GapTable]]:
    points = sorted(points, key=lambda point: sinter.better_sorted_str_terms(describe(point.metadata)))
    rows = [
        (describe(point.metadata), point.stats[decoder])
        for point in points
        for decoder in sort_decoders(point.stats)
        if has_gaps(point.stats[decoder])
    ]
    if not rows:
        raise ValueError(f"There are no kept shots with gaps to draw. {HOW_TO_COUNT_GAPS}")
    if len(rows) > _MOST_CURVES:
        raise ValueError(f"{len(rows)} curves are too many for one picture. Choose up to {_MOST_CURVES}.")
    has_one_decoder = len({row.decoder for _, row in rows}) == 1
    return [(task if has_one_decoder else f"{row.decoder}: {task}", gap_table(row)) for task, row in rows]


def _draw_table(axes: "Axes", table: GapTable, style: dict[str, Any]) -> None:
    discarded = 1 - table.share_kept
    low, high = table.error_rate_interval.T
    seen = table.errors > 0
    marks = slice(0, None, _DECIBELS_PER_MARK)
    axes.plot(discarded[seen], table.error_rate[seen], marker="o", markersize=4, markevery=marks, **style)
    axes.fill_between(discarded[seen], low[seen], high[seen], color=style["color"], alpha=0.15, linewidth=0)
    # The first threshold that leaves no error has only an upper limit, and later ones have looser limits.
    for gap in np.flatnonzero(~seen)[:1]:
        axes.errorbar(discarded[gap], high[gap], high[gap] / 2, uplims=True, color=style["color"])


def _label_marks(axes: "Axes", tables: Sequence[GapTable]) -> None:
    """Writes the threshold beside each dot that is clear of the labels before it."""
    to_shares_of_axes = axes.transData - axes.transAxes
    taken = np.empty((0, 2))
    for number, table in enumerate(tables):
        for gap in np.flatnonzero(table.errors)[::_DECIBELS_PER_MARK]:
            dot = 1 - table.share_kept[gap], table.error_rate[gap]
            place = to_shares_of_axes.transform(dot)
            if (np.abs(taken - place).max(axis=1) < _LABEL_SPACING).any():
                continue
            taken = np.vstack([taken, place])
            axes.annotate(
                f"{gap} dB", dot, (4, 3), textcoords="offset points", color=f"C{number}", fontsize="small"
            )
