"""The surface code beside correlated matching, on the same shots.

python benchmarks/surface.py [accuracy] [speed] [release] [distance] [soft]
"""

import numpy as np
from circuits import SEED, decomposed, model_named
from harness import check, record
from paired import beside_matching, beside_release, calibration, compare, libra, no_worse, run_parts, times
from peers import correlated
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from hypersynth.core._hypergraph import edge_vertices
from hypersynth.qec.model._edges import split_into_edges
from hypersynth.qec.model._model import finite_model

# Errors wanted of correlated matching, the least ratio of its errors to ours, and the most of its time.
ROWS = {
    "surface_z_d5_p0.002": (10_000, 1.23, 0.6),
    "surface_z_d7_p0.002": (5000, 1.42, 0.6),
    "surface_z_d9_p0.002": (1500, 1.58, 0.45),
    "surface_z_d11_p0.002": (800, 1.85, 0.4),
    "surface_z_d5_p0.001": (1000, 1, 0.7),
    "surface_z_d7_p0.001": (200, 1, 0.7),
    "surface_z_d9_p0.001": (0, 1, 0.7),
    "surface_z_d11_p0.001": (0, 1, 0.7),
    "si1000 5 5 0.0001 Z": (50, 1, 1.5),
    "si1000 11 11 0.0001 Z": (0, 1, 1.5),
    "si1000 7 7 0.005 Z": (2000, 1, 3),
    "si1000 17 17 0.001 Z": (0, 1, 0.7),
}
FAST = tuple(ROWS)[:3]


def accuracy(word: str = "") -> list[bool]:
    met = []
    for name, (errors, gain, _) in ROWS.items():
        if errors and word in name:
            presets = ("default", "fast") if name in FAST else ("default",)
            rows = beside_matching(
                name, errors, *presets, most=10**8, batch=20_000 if "0.005" in name else 100_000
            )
            record("surface", f"accuracy {name}", rows)
            met.append(check(f"{name}, gain", 1 / rows["default"]["ratio"], at_least=gain))
            if name in FAST:
                met.append(check(f"{name}, fast, ratio of errors", rows["fast"]["ratio"], at_most=1.1))
    return met


def speed(word: str = "") -> list[bool]:
    met = []
    for name, (*_, share) in ROWS.items():
        if word in name:
            record("surface", f"speed {name}", row := times(name, "default", "fast"))
            met.append(check(f"{name}, time {row}", row["default"] / row["correlated"], at_most=share))
            if "p0.002" in name:
                met.append(check(f"{name}, fast, time", row["fast"] / row["correlated"], at_most=0.35))
    return met


def release() -> list[bool]:
    met = []
    for name, count in {
        "surface_z_d7_p0.002": 10**6,
        "surface_z_d9_p0.002": 10**6,
        "si1000 7 7 0.002 X": 500_000,
    }.items():
        record("surface", f"release {name}", row := beside_release(name, count))
        met.append(no_worse(name, row))
    return met


def on_shortest_paths(name: str, errors: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Shots of so many errors on a random shortest logical path. Each is any error that holds its edge."""
    split, rng = split_into_edges(finite_model(model_named(name))), np.random.default_rng(SEED)
    sides, holders, model = split.sides, split.parts.T.tocsr(), split.model
    goal = int(sides.rank.argmax())
    edges = split.edges[split.component[split.ends[split.edges, 0]] == sides.component[goal]]
    ends = split.ends[edges].copy()
    ends[:, 1] += sides.of_edge[edges] == goal  # the two sides are the last two nodes
    both, size = np.r_[ends, ends[:, ::-1]], split.boundary + 2
    links = sparse.csr_array((np.tile(edges + 1, 2), both.T.astype(np.int32)), shape=(size, size))
    steps = shortest_path(links, unweighted=True, indices=size - 1)
    onward = [
        links.indices[a:b][steps[links.indices[a:b]] < here]
        for a, b, here in zip(links.indptr, links.indptr[1:], steps, strict=False)
    ]
    edge_of, chosen = links.todok(), []
    for _ in range(count):
        node, path = size - 2, []
        while steps[node]:
            after = onward[node][rng.integers(len(onward[node]))]
            path.append(edge_of[node, after] - 1)
            node = after
        chosen += [
            holders.indices[rng.integers(*holders.indptr[e : e + 2])] for e in rng.permutation(path)[:errors]
        ]
    shots = sparse.csr_array(
        (np.ones(len(chosen), int), (np.repeat(np.arange(count), errors), chosen)),
        shape=(count, len(model.probability)),
    )
    events, flips = ((shots @ rows).toarray() % 2 for rows in (edge_vertices(model.graph), model.flips))
    return np.packbits(events, axis=1, bitorder="little"), np.packbits(flips, axis=1, bitorder="little")


def distance() -> list[bool]:
    met = []
    for d in (5, 7, 9, 11):
        for p in (0.0001, 0.0005, 0.002):
            name = f"si1000 {d} {d} {p} Z"
            ours, peer = libra(model_named(name)), correlated(decomposed(model_named(name)))
            for errors in (d // 2, d // 2 - 1):
                events, flips = on_shortest_paths(name, errors, 10_000)
                row = compare(f"{name}, {errors} errors", ours(events), peer(events), flips)
                record("surface", f"distance {name} {errors}", row)
                met.append(
                    check(f"{name}, failures with {errors} errors", row["ours"], at_most=row["theirs"])
                )
    return met


def soft(word: str = "") -> list[bool]:
    met = []
    for name, count, batch in (
        ("surface_z_d5_p0.002", 6_000_000, 100_000),
        ("surface_z_d7_p0.002", 4_000_000, 100_000),
        ("surface_z_d9_p0.002", 4_000_000, 100_000),
        ("si1000 5 100 0.002 Z", 200_000, 20_000),
        ("si1000 7 100 0.002 Z", 100_000, 20_000),
        ("surgery 5 0.002", 600_000, 100_000),
    ):
        if word in name:
            row, passed = calibration(name, count, 2, 1e-5, batch)
            record("surface", f"soft {name}", row)
            met.append(passed)
    return met


if __name__ == "__main__":
    run_parts(accuracy, speed, release, distance, soft)
