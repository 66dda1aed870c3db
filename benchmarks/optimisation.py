"""The generic solvers on public data, and how synthesis scales. Max-cut has a script of its own.

python benchmarks/optimisation.py [frustration postman codewords planted scaling]
"""

import csv
import sys
import time
import tracemalloc
from collections import Counter
from itertools import pairwise
from statistics import median

import networkx as nx
import numpy as np
from annealer import TimedAnnealer, spin_model
from harness import check, data_folder, record
from scipy import sparse

from hypersynth import Hypergraph, solve, synthesize
from hypersynth.generic import frustration, nearest_codeword, postman, read_graph, read_hypergraph

SECONDS = 10


def frustrated(graph: nx.Graph, side: set | frozenset) -> float:
    return sum(abs(w) for u, v, w in graph.edges(data="weight") if ((u in side) != (v in side)) == (w > 0))


def signed_networks() -> list[bool]:
    tribes = frustration(read_graph(data_folder() / "signed" / "highlandtribes.txt"))
    graph = read_graph(data_folder() / "signed" / "bitcoin.txt")
    frustration(graph, time_limit=0.1)  # loads the kernels
    peer, seeds = TimedAnnealer(spin_model(graph, sign=-1)), range(3)
    results = [frustration(graph, time_limit=SECONDS, seed=seed) for seed in seeds]
    row = {"hypersynth": [frustrated(graph, result.partition) for result in results]}
    for label, runs in (("long", 1), ("short", 10)):
        row[label] = [frustrated(graph, peer.run(SECONDS, runs=runs, seed=seed)[0]) for seed in seeds]
    record("optimisation", "bitcoin", row | {"bound": min(result.lower_bound for result in results)})
    record("optimisation", "highlandtribes", {"index": tribes.index, "optimal": tribes.optimal})
    return [
        check("highlandtribes, index", tribes.index, at_most=7),
        check("highlandtribes, proven bound", tribes.lower_bound, at_least=7),
        check("bitcoin, worst seed", max(row["hypersynth"]), at_most=min(row["long"] + row["short"])),
    ]


def trail_maps() -> list[bool]:
    folder = data_folder() / "postman"
    with open(folder / "sleeping_giant.csv", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["required"] == "1"]
    required = nx.MultiGraph((row["node1"], row["node2"], {"weight": float(row["distance"])}) for row in rows)
    met = []
    for name, graph, known in (
        ("seven_bridges", read_graph(folder / "seven_bridges.csv"), 39),
        ("sleeping_giant", required, 33.25),
    ):
        tour = postman(graph)
        walked = Counter((frozenset(edge[:2]), *edge[2:]) for edge in tour.edges)
        closed = tour.route[0] == tour.route[-1] and [e[:2] for e in tour.edges] == list(pairwise(tour.route))
        length = round(sum(graph.edges[edge]["weight"] for edge in tour.edges), 9)
        record("optimisation", name, {"length": length, "optimal": tour.optimal})
        met.append(check(f"{name}, length", length, at_least=known, at_most=known))
        met.append(
            check(f"{name}, edges in a closed walk", closed * len(walked), at_least=graph.number_of_edges())
        )
    return met


def noisy_frames(frames: int = 1000, decibels: float = 2.0) -> list[bool]:
    """Random codewords, sent as +1 and -1 through Gaussian noise at this Eb/N0."""
    from ldpc import BpOsdDecoder, mod2

    matrix = sparse.csr_matrix(read_hypergraph(data_folder() / "ldpc" / "CCSDS_64_128.alist").incidence)
    generator, rng = mod2.nullspace(matrix).toarray().astype(int), np.random.default_rng(0)
    variance = matrix.shape[1] / (2 * len(generator) * 10 ** (decibels / 10))
    peers = {
        method: BpOsdDecoder(matrix, error_rate=0.1, max_iter=100, osd_method="osd0", **settings)
        for method, settings in (
            ("product_sum", {"bp_method": "product_sum"}),
            ("minimum_sum", {"bp_method": "minimum_sum", "ms_scaling_factor": 0.75}),
        )
    }
    nearest_codeword(matrix, rng.normal(size=matrix.shape[1]))  # loads the kernels
    wrong: dict[str, list[bool]] = {name: [] for name in ("hypersynth", *peers)}
    seconds, nearer = dict.fromkeys(wrong, 0.0), 0
    for _ in range(frames):
        sent = rng.integers(2, size=len(generator)) @ generator % 2
        llrs = 2 * (1 - 2 * sent + rng.normal(scale=variance**0.5, size=len(sent))) / variance
        received = (llrs < 0).astype(np.uint8)
        for name in wrong:
            start = time.process_time()
            if name == "hypersynth":
                word = nearest_codeword(matrix, llrs).codeword
                nearer += bool(llrs @ word < llrs @ sent)
            else:
                peers[name].update_channel_probs(1 / (1 + np.exp(np.abs(llrs))))
                word = received ^ peers[name].decode((matrix @ received % 2).astype(np.uint8))
            seconds[name] += time.process_time() - start
            wrong[name].append(bool((word != sent).any()))
    errors = {name: sum(flags) for name, flags in wrong.items()}
    best = min(peers, key=errors.__getitem__)
    both = int(np.sum(np.array(wrong["hypersynth"]) & wrong[best]))
    milliseconds = {name: round(1000 * total / frames, 2) for name, total in seconds.items()}
    row = {"frames": frames, "errors": errors, "both": both, "nearer than sent": nearer, "ms": milliseconds}
    record("optimisation", "CCSDS_64_128", row)
    return [check("CCSDS_64_128, frame errors", errors["hypersynth"], at_most=errors[best] - 1)]


def planted_circuit() -> list[bool]:
    graph = read_hypergraph(data_folder() / "hmetis" / "ISPD98_ibm01.hgr")
    weights, seconds = [], []
    for seed in range(5):
        syndrome = graph.syndrome(np.random.default_rng(seed).choice(graph.num_edges, 300, replace=False))
        start = time.perf_counter()
        result = solve(graph, syndrome, seed=seed)
        seconds.append(round(time.perf_counter() - start, 2))
        assert graph.syndrome(result.edges) == syndrome
        weights.append(graph.weight(result.edges))
    record("optimisation", "ISPD98_ibm01", {"weights": weights, "seconds": seconds})
    return [
        check("ISPD98_ibm01, heaviest of five", max(weights), at_most=300),
        check("ISPD98_ibm01, most seconds", max(seconds), at_most=SECONDS),
    ]


def two_solutions(edges: int, reach: int) -> tuple[Hypergraph, list[np.ndarray]]:
    """Half the hyperedges hold one vertex, and half hold three within `reach` of each other."""
    rng, size = np.random.default_rng(0), edges // 2
    steps = np.cumsum(rng.integers(1, reach // 3, (size, 3)), axis=1)
    places = ((np.arange(size)[:, None] + steps) % size).ravel(), np.repeat(np.arange(size), 3)
    triples = sparse.csc_array((np.ones(3 * size, int), places), shape=(size, size))
    graph = Hypergraph.from_matrix(
        sparse.hstack([triples, sparse.eye_array(size)]), weights=rng.random(edges)
    )
    return graph, [np.r_[chosen, triples @ chosen % 2 == 1] for chosen in rng.random((2, size)) < 0.05]


def scaling() -> list[bool]:
    met = []
    for layout in ("local", "scattered"):
        problems = [two_solutions(edges, 30 if layout == "local" else edges // 2) for edges in (10**5, 10**6)]
        times: list[list[float]] = [[], []]
        for _ in range(9):
            for taken, problem in zip(times, problems, strict=True):
                start = time.process_time()
                synthesize(*problem)
                taken.append(time.process_time() - start)
        peaks = []
        for problem in problems:
            tracemalloc.start()
            synthesize(*problem)
            peaks.append(round(tracemalloc.get_traced_memory()[1] / 1e6, 2))
            tracemalloc.stop()
        seconds = [round(median(taken), 4) for taken in times]
        record("optimisation", f"scaling, {layout}", {"seconds": seconds, "megabytes": peaks})
        # "About ten times": a quadratic step would give a hundred.
        met.append(check(f"{layout}, time at 1e6 edges over 1e5", seconds[1] / seconds[0], at_most=15))
        met.append(check(f"{layout}, memory at 1e6 edges over 1e5", peaks[1] / peaks[0], at_most=15))
    return met


PARTS = {
    "frustration": signed_networks,
    "postman": trail_maps,
    "codewords": noisy_frames,
    "planted": planted_circuit,
    "scaling": scaling,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"Unknown parts {sorted(unknown)}: choose from {list(PARTS)}")
    sys.exit(not all([met for part in sys.argv[1:] or PARTS for met in PARTS[part]()]))
