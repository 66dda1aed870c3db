"""Max-cut on every file of maxcut/, for 10 s on one core, beside dwave-samplers' annealer.

    python benchmarks/maxcut.py run [--files G11 G14] [--methods hypersynth] [--for_seconds 120]
    python benchmarks/maxcut.py report

Runs are cached, so `run` resumes. With `--for_seconds` it exits with status 3 while runs remain.
"""

import argparse
import json
import sys
import time
from collections.abc import Callable, Hashable
from functools import cache
from pathlib import Path
from statistics import mean
from typing import Any

import networkx as nx
import numpy as np
from annealer import TimedAnnealer
from harness import CACHE, PICTURES, check, data_folder, record

from hypersynth.generic import max_cut, read_graph
from hypersynth.generic._edge_list import as_edge_list
from hypersynth.generic.cuts._couplings import Couplings
from hypersynth.generic.cuts._reduction import Reduction
from hypersynth.generic.cuts._surface import find_surface
from hypersynth.runtime._clock import Clock
from hypersynth.solvers._annealing import Annealer

SECONDS = 10
FIRST_SEED = 1000  # nothing is tuned on the seeds from here
TORI = {
    "G11": 564,
    "G12": 556,
    "G32": 1410,
    "G33": 1382,
    "G57": 3494,
    "G62": 4872,
    "G66": 6364,
    "G67": 6950,
    "G81": 14060,
}
BEST_KNOWN = TORI | {"G14": 3064, "G22": 13359, "G55": 10299, "G70": 9595}
BEST_KNOWN |= {"toruspm3-8-50": 458, "toruspm3-15-50": 3016, "torusg3-15": 286626481}
Run = dict[str, Any]


@cache
def graph_of(name: str) -> nx.Graph:
    return read_graph(next((data_folder() / "maxcut").glob(f"{name}.*")))


@cache
def annealer_of(name: str) -> TimedAnnealer:
    return TimedAnnealer(graph_of(name))


def anneal(name: str, seed: int, runs: int) -> Run:
    side, seconds = annealer_of(name).run(SECONDS, runs=runs, seed=seed)
    return {"side": side, "seconds": seconds}


def ours(graph: nx.Graph, seed: int) -> Run:
    start = time.perf_counter()
    result = max_cut(graph, time_limit=SECONDS, seed=seed)
    seconds = time.perf_counter() - start
    return {
        "side": result.partition,
        "seconds": seconds,
        "bound": result.upper_bound,
        "optimal": result.optimal,
        "history": result.history,
    }


def shuffled(name: str, seed: int) -> Run:
    """With new node numbers, and nodes and edges in a new order."""
    graph, rng = graph_of(name), np.random.default_rng(seed)
    old: list[Hashable] = rng.permutation(list(graph)).tolist()
    new, edges = {node: number for number, node in enumerate(old)}, list(graph.edges(data=True))
    mixed = nx.empty_graph(len(old))
    mixed.add_edges_from(
        (new[u], new[v], data) for u, v, data in map(edges.__getitem__, rng.permutation(len(edges)))
    )
    run = ours(mixed, seed)
    return run | {"side": [old[node] for node in run["side"]]}


def best_member(name: str, seed: int) -> Run:
    """The same members for the same time, with no synthesis and no contraction: the best one counts."""
    clock, rng, graph = Clock(SECONDS), np.random.default_rng(seed), as_edge_list(graph_of(name), "weight")
    weights = graph.weights.floats
    problem = Couplings(len(graph.nodes), graph.u, graph.v, np.abs(weights), weights > 0)
    if surface := find_surface(problem.merged()[0], clock):
        best, bound, _ = surface.relax(clock)
        while not clock.expired() and problem.cost(best) > bound:
            best = min(best, *map(surface.sides, surface.member(rng, clock)), key=problem.cost)
    else:
        reduction = Reduction(problem)
        core = reduction.core
        # One anneal of 32 replicas, as slow as the time allows. It spares 30% of its clock, so that is added.
        states = Annealer(core.weights, core.stars).anneal(core.apart, 10**9, rng, Clock(SECONDS / 0.7))
        best = reduction.expand(core.sides(states[0]))
    return {"side": graph.side(best), "seconds": clock.elapsed()}


# Each method, its number of seeds, and its files.
METHODS: dict[str, tuple[Callable[[str, int], Run], int, dict[str, int]]] = {
    "hypersynth": (lambda name, seed: ours(graph_of(name), seed), 5, BEST_KNOWN),
    "shuffled": (shuffled, 3, TORI),
    "member": (best_member, 3, BEST_KNOWN),
    "long": (lambda name, seed: anneal(name, seed, 1), 5, BEST_KNOWN),
    "short": (lambda name, seed: anneal(name, seed, 10), 5, BEST_KNOWN),
}


def seeds_of(method: str) -> range:
    return range(FIRST_SEED, FIRST_SEED + METHODS[method][1])


def path_of(name: str, method: str, seed: int) -> Path:
    return CACHE / "maxcut" / f"{name}.{method}.{seed}.json"


def run_missing(names: list[str], methods: list[str], budget: float) -> None:
    start = time.perf_counter()
    max_cut(graph_of("G11"))  # loads the kernels
    for method in methods:
        solver, _, files = METHODS[method]
        for name, seed in ((name, seed) for name in names if name in files for seed in seeds_of(method)):
            if (path := path_of(name, method, seed)).exists():
                continue
            if time.perf_counter() - start > budget:
                sys.exit(3)
            graph, wall, cpu = graph_of(name), time.perf_counter(), time.process_time()
            run = solver(name, seed)
            share = (time.process_time() - cpu) / (time.perf_counter() - wall)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(run | {"side": sorted(run["side"]), "share_of_core": share}))
            cut = nx.cut_size(graph, run["side"], weight="weight")
            print(
                f"{name} {method} seed {seed}: {cut} in {run['seconds']:.2f} s, {share:.0%} of a core",
                flush=True,
            )


def runs_of(name: str, method: str) -> list[Run]:
    """Each cut is recomputed from its partition."""
    runs = [json.loads(path_of(name, method, seed).read_text()) for seed in seeds_of(method)]
    return [run | {"cut": nx.cut_size(graph_of(name), run["side"], weight="weight")} for run in runs]


def report() -> bool:
    met, lines = [], []
    for name, known in BEST_KNOWN.items():
        runs = {method: runs_of(name, method) for method, (_, _, files) in METHODS.items() if name in files}
        cuts = {method: [run["cut"] for run in each] for method, each in runs.items()}
        seconds = {method: round(mean(run["seconds"] for run in each), 2) for method, each in runs.items()}
        share = min(run["share_of_core"] for each in runs.values() for run in each if run["seconds"] > 1)
        own = runs["hypersynth"]
        bound, reached = max(run["bound"] for run in own), mean(run["history"][-1][0] for run in own)
        row = {"cuts": cuts, "seconds": seconds, "bound": bound, "reached": round(reached, 2)}
        record("maxcut", name, row | {"least_share_of_core": round(share, 2)})
        average, peer = mean(cuts["hypersynth"]), max(mean(cuts["long"]), mean(cuts["short"]))
        if name in TORI:
            least = known * (1 - 0.0005) if name in ("G66", "G67") else known
            met.append(check(f"{name}, worst seed", min(cuts["hypersynth"]), at_least=least))
            met.append(check(f"{name} shuffled, worst seed", min(cuts["shuffled"]), at_least=least))
        if name in ("G11", "G57", "G62", "G81"):
            met.append(
                check(f"{name}, share proven", mean(r["optimal"] for r in own + runs["shuffled"]), at_least=1)
            )
        if name in ("G14", "G22", "G55", "G70", "toruspm3-15-50", "torusg3-15"):
            margin = 0 if name in ("G14", "G22", "G55") else 0.2  # the least step of a mean of five
            met.append(check(f"{name}, mean over the annealer's", average - peer, at_least=margin))
        figures = (known, average, min(cuts["hypersynth"]), bound, mean(cuts["member"]), peer)
        lines.append(f"| {name} | {' | '.join(f'{round(x, 1):,}' for x in figures)} | {reached:.1f} |")
    print("| file | best known | mean | worst | bound | best member | annealer | seconds |", *lines, sep="\n")
    draw()
    return all(met)


def draw() -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3), layout="constrained")
    for axes, name in zip(figure.subplots(1, 3, sharey=True), ("G67", "torusg3-15", "G55"), strict=True):
        known = BEST_KNOWN[name]
        for seed, run in enumerate(runs_of(name, "hypersynth")):
            times, cuts = np.array([*run["history"], (SECONDS, run["cut"])]).T
            axes.step(
                times, 100 * (1 - cuts / known), "C0", where="post", lw=1, label=None if seed else "max_cut"
            )
        peer = max(
            (runs_of(name, m) for m in ("long", "short")), key=lambda runs: sum(r["cut"] for r in runs)
        )
        for runs, style, label in (
            (peer, "C1x", "annealer"),
            (runs_of(name, "member"), "C2+", "best member"),
        ):
            axes.plot([SECONDS] * len(runs), [100 * (1 - r["cut"] / known) for r in runs], style, label=label)
        axes.set(title=name, xscale="log", xlabel="time (s)", xlim=(0.03, 13), ylim=(-0.03, 1))
    figure.axes[0].set_ylabel("below the best known cut (%)")
    axes.legend()
    PICTURES.mkdir(exist_ok=True)
    figure.savefig(PICTURES / "maxcut.png", dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("command", choices=("run", "report"))
    parser.add_argument("--files", nargs="+", choices=BEST_KNOWN, default=list(BEST_KNOWN))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--for_seconds", type=float, default=np.inf)
    args = parser.parse_args()
    if args.command == "run":
        run_missing(args.files, args.methods, args.for_seconds)
    else:
        sys.exit(not report())
