"""The surface code beside Tesseract: accuracy on hard shots, speed, and the picture of both.

    python benchmarks/tesseract.py [PART ...]

A part is `accuracy`, `speed` or `picture`. After the first two, `:D` picks one distance. The picture also
needs the accuracy rows of benchmarks/surface.py.
"""

import sys

import peers
from harness import PICTURES, check, load, record
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from paired import compare, in_turns, libra

from hypersynth.qec.sweeps._statistics import binomial_interval

DISTANCES = (5, 7, 9, 11)
# Too slow to measure here. From the benchmark tables of github.com/quantumlib/tesseract-decoder.
PUBLISHED_LONG_BEAM = {9: 4.84e-4, 11: 1.75e-4}


def _name(distance: int) -> str:
    return f"surface_z_d{distance}_p0.002"


def accuracy(*distances: int) -> None:
    for distance in distances or (5, 7):
        name = _name(distance)
        shots = peers.hard_surface_shots(name)
        long_beam = peers.run(name, "hard", shots, peers.LONG_BEAM, seconds=peers.SURFACE[name][1])
        count, circuit = len(long_beam.predictions), peers.load_circuit(name)
        shots = peers.Shots(shots.events[:count], shots.flips[:count], shots.drawn)
        answers = {
            "correlated": peers.build("correlated", circuit)(shots.events),
            "fastest": peers.run(name, "hard", shots, peers.FASTEST, seconds=100).predictions,
            "default": libra(circuit)(shots.events),
            "accurate": libra(circuit, "accurate")(shots.events),
        }
        print(f"{name}: against the long beam")
        row = {who: compare(who, each, long_beam.predictions, shots.flips) for who, each in answers.items()}
        check("default's errors / the long beam's, lower limit", row["default"]["low"], at_most=1)
        check(
            "accurate's errors are fewer by", row["accurate"]["theirs"] - row["accurate"]["ours"], at_least=1
        )
        record("tesseract", f"accuracy d{distance}", row)


def speed(*distances: int) -> None:
    for distance in distances or DISTANCES:
        circuit = peers.load_circuit(_name(distance))
        events = peers.sample(circuit, 30_000).events
        quick = {"correlated": peers.build("correlated", circuit)}
        quick |= {preset: libra(circuit, preset) for preset in ("default", "accurate")}
        row = {who: (1e-6 * us, len(events)) for who, us in in_turns(quick, events).items()}
        for who, preset, seconds in (("fastest", peers.FASTEST, 0.7), ("long beam", peers.LONG_BEAM, 1.5)):
            row[who] = peers.time_per_shot(peers.build(preset, circuit), events, seconds=seconds * distance)
        print(f"d={distance}", *(f"{who}: {1e3 * each:.3g} ms over {n};" for who, (each, n) in row.items()))
        record("tesseract", f"speed d{distance}", row)


def _panel(axes: Axes, distance: int) -> None:
    results, rows = load("tesseract"), load("surface")[f"accuracy {_name(distance)}"]
    totals = rows["default"]
    seconds = {who: each for who, (each, _) in results[f"speed d{distance}"].items()}
    for who, key, label, colour in (
        ("correlated", "theirs", "correlated PyMatching", "0.35"),
        ("default", "ours", "hypersynth, default", "tab:red"),
    ):
        rate, (low, high) = totals[key] / totals["shots"], binomial_interval(totals[key], totals["shots"])
        axes.errorbar(
            seconds[who],
            1e3 * rate,
            [[1e3 * (rate - low)], [1e3 * (high - rate)]],
            fmt="o",
            color=colour,
            label=label,
        )

    if paired := results.get(f"accuracy d{distance}"):
        # Outside the hard shots these decoders are taken to fail as often as `default`.
        hard = peers.hard_surface_shots(_name(distance))
        drawn = hard.drawn * paired["default"]["shots"] / len(hard.events)
        relative = {who: paired[who]["ours"] / paired[who]["theirs"] for who in paired} | {"long beam": 1}
        for who, label, marker, colour in (
            ("accurate", "hypersynth, accurate*", "D", "tab:orange"),
            ("fastest", "Tesseract, fastest preset*", "^", "tab:cyan"),
            ("long beam", "Tesseract, long beam*", "s", "tab:blue"),
        ):
            extra = (relative[who] - relative["default"]) * paired["default"]["theirs"] / drawn
            axes.plot(seconds[who], 1e3 * (rate + extra), marker, color=colour, label=label)
    else:
        axes.axvline(
            seconds["fastest"], color="tab:cyan", ls=":", label="Tesseract, fastest preset: time only"
        )
        label = "Tesseract, long beam: its authors' error rate"
        axes.plot(
            seconds["long beam"],
            1e3 * PUBLISHED_LONG_BEAM[distance],
            "s",
            color="tab:blue",
            mfc="none",
            label=label,
        )
    axes.set(xscale="log", xlim=(1e-6, 4), title=f"distance {distance}", xlabel="seconds per shot")
    axes.set(ylim=(0, 1.2e3 * totals["theirs"] / totals["shots"]), xticks=[1e-6, 1e-4, 1e-2, 1])
    axes.grid(alpha=0.25)


def picture() -> None:
    figure = Figure(figsize=(10.5, 3.9), layout="constrained")
    panels = figure.subplots(1, len(DISTANCES))
    entries = {}
    for axes, distance in zip(panels, DISTANCES, strict=True):
        _panel(axes, distance)
        entries |= {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    panels[0].set_ylabel("logical errors per 1,000 shots")
    figure.suptitle("Surface code, SI1000 noise at p = 0.002, one core")
    note = "* default's rate, plus the difference measured on the same hard shots"
    figure.legend(
        entries.values(),
        entries,
        loc="outside lower center",
        ncols=4,
        fontsize=8.5,
        title=note,
        title_fontsize=8.5,
        frameon=False,
    )
    figure.savefig(PICTURES / "errors_against_time.png", dpi=110)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, speed, picture)}
    for argument in sys.argv[1:] or parts:
        part, *chosen = argument.split(":")
        if part not in parts:
            raise SystemExit(__doc__)
        parts[part](*map(int, chosen))
