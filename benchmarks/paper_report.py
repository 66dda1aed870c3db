"""The pictures and tables of docs/benchmarks/paper.md, from the totals that paper.py collects."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from harness import PICTURES

from hypersynth.qec.decoder._presets import DECISIONS
from hypersynth.qec.sweeps._jobs import CORRELATED, PAPER_SIZES, variant_name
from hypersynth.qec.sweeps._plot import decoder_label, plot_sweep
from hypersynth.qec.sweeps._rates import Estimate, error_per_round, improvement, suppression
from hypersynth.qec.sweeps._series import Point, Series, find_series
from hypersynth.runtime._output import whole_file
from hypersynth.runtime._picture_file import save_picture

PAGE = PICTURES.parent / "benchmarks" / "paper.md"
RESPLIT = "correlated, split afresh"
HEADLINE = (CORRELATED, RESPLIT, *(variant_name(decision, 100) for decision in DECISIONS), "libra")

# The table of arXiv 2408.12135, at 30 rounds: Λ from d=3, 7 and 9 to d=11.
SPANS = ((3, 11), (7, 11), (9, 11))
_BY_SIZE = {
    "best_member": [
        (3.70, 3.61, 3.45),
        (3.75, 3.64, 3.43),
        (3.76, 3.62, 3.37),
        (3.78, 3.65, 3.41),
        (3.80, 3.67, 3.44),
    ],
    "synthesis": [
        (3.95, 3.97, 3.78),
        (4.00, 4.03, 3.85),
        (4.01, 4.03, 3.84),
        (4.02, 4.04, 3.86),
        (4.01, 4.02, 3.83),
    ],
    "degeneracy": [
        (3.99, 4.01, 3.84),
        (4.05, 4.10, 3.96),
        (4.03, 4.04, 3.83),
        (4.04, 4.06, 3.85),
        (4.05, 4.05, 3.85),
    ],
}
PUBLISHED = {CORRELATED: (3.68, 3.64, 3.52)} | {
    variant_name(decision, size): row
    for decision, rows in _BY_SIZE.items()
    for size, row in zip(PAPER_SIZES, rows, strict=True)
}


def draw(points: Sequence[Point]) -> None:
    series = find_series(points)
    by_distance = [each for each in series if each.axis == "d"]
    by_rounds = [_without_lone_points(each) for each in series if each.axis == "r"]
    thirty = next((each for each in by_distance if each.points[0].has("r", "30")), None)
    seven = next((each for each in by_rounds if each.points[0].has("d", "7")), None)
    if thirty is None or seven is None:
        raise SystemExit("Too little to draw: it takes two distances at 30 rounds, and two lengths at d=7.")

    for name, chosen, kinds in (
        ("paper_distance", by_distance, ["rate", "improvement"]),
        ("paper_rounds", by_rounds, ["improvement"]),
        (
            "paper_lambda",
            [replace(thirty, points=[p for p in thirty.points if p.metadata["d"] <= 11])],
            ["lambda"],
        ),
    ):
        save_picture(plot_sweep(chosen, kinds=kinds, baseline=CORRELATED), PICTURES / f"{name}.png")

    for span in SPANS:
        print(f"The default's Λ over the baseline's, d={span[0]} to {span[1]}: {_lambda_gain(thirty, span)}")
    text = PAGE.read_text(encoding="utf-8")
    for name, rows in (
        ("lambda", _suppressions(thirty)),
        ("distance", _improvements(thirty)),
        ("rounds", _improvements(seven)),
    ):
        header, *body = (f"| {' | '.join(row)} |\n" for row in rows)
        table = "".join([header, "|---" * (header.count("|") - 1) + "|\n", *body])
        text, count = re.subn(rf"(?<=<!-- table: {name} -->\n\n)(\|.*\n)*", table, text)
        if count != 1:
            raise SystemExit(f"{PAGE} must have one line <!-- table: {name} -->, then an empty one.")
    with whole_file(PAGE) as file:
        file.write(text)


def _without_lone_points(series: Series) -> Series:
    """Leaves out the sizes of ensemble that were run at 30 rounds only."""
    seen = Counter(name for point in series.points for name in point.stats)
    points = [
        replace(point, stats={name: row for name, row in point.stats.items() if seen[name] > 1})
        for point in series.points
    ]
    return replace(series, points=points)


def _suppressions(series: Series) -> Iterable[list[str]]:
    """Has the columns whose two distances have been run."""
    at = {point.metadata["d"]: point.stats for point in series.points}
    spans = [span for span in ((3, 9), *SPANS[:2]) if at.keys() >= set(span)]
    yield ["decoder", *(cell for a, b in spans for cell in (f"Λ, d={a} to {b}", "paper"))]
    for name in series.decoders:
        row = [decoder_label(name)]
        for span in spans:
            ends = [error_per_round(at[d][name], 30) for d in span if name in at[d]]
            ours = suppression(*ends, span) if len(ends) == 2 else None
            published = _published(name, span)
            outside = ours and published and not ours.low <= published <= ours.high
            row += [_interval(ours), f"{published:.2f}{' †' if outside else ''}" if published else ""]
        yield row


def _lambda_gain(series: Series, span: tuple[int, int]) -> str:
    """Λ of the inverse improvement ratios, whose intervals allow for shared errors."""
    at = {point.metadata["d"]: point.stats for point in series.points}
    small, large = (improvement(at[d][CORRELATED], at[d]["libra"], 30) if d in at else None for d in span)
    return _interval(small and large and suppression(large, small, span))


def _published(name: str, span: tuple[int, int]) -> float | None:
    if name not in PUBLISHED:
        return None
    values = dict(zip(SPANS, PUBLISHED[name], strict=True))
    # The paper does not list d=3 to 9, but it follows from two of its columns.
    return values.get(span, (values[3, 11] ** 4 / values[9, 11]) ** (1 / 3))


def _improvements(series: Series) -> Iterable[list[str]]:
    names = [name for name in HEADLINE[1:] if name in series.decoders]
    axis = "d" if series.axis == "d" else "rounds"
    yield [
        axis,
        "shots",
        "correlated: failures; ε",
        *(f"{decoder_label(name)}: failures; ratio" for name in names),
    ]
    for point in series.points:
        baseline, rounds = point.stats[CORRELATED], series.rounds(point)
        rate = error_per_round(baseline, rounds).best
        row = [str(point.metadata[series.axis]), f"{baseline.shots:,}", f"{baseline.errors:,}; {rate:.2e}"]
        for stats in map(point.stats.get, names):
            if stats is None:
                row.append("not run")
                continue
            fewer = "" if stats.shots == baseline.shots else f" in {stats.shots:,}"
            row.append(f"{stats.errors:,}{fewer}; {_interval(improvement(baseline, stats, rounds))}")
        yield row


def _interval(estimate: Estimate | None) -> str:
    return f"{estimate.best:.2f} ({estimate.low:.2f}–{estimate.high:.2f})" if estimate else "not run"
