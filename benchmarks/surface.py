"""The surface code beside correlated matching, on the same shots.

python benchmarks/surface.py [accuracy] [distance] [large] [soft]
"""

import numpy as np
from circuits import SEED, decomposed, model_named, shots_of
from harness import check, record
from paired import beside_matching, calibration, compare, libra, run_parts
from peers import correlated
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from hypersynth.core._hypergraph import edge_vertices
from hypersynth.qec.model._edges import split_into_edges
from hypersynth.qec.model._model import finite_model

# Errors wanted of correlated matching, and the least ratio of its errors to ours.
ROWS = {
    "surface_z_d5_p0.002": (10_000, 1.23),
    "surface_z_d7_p0.002": (5000, 1.42),
    "surface_z_d9_p0.002": (1500, 1.58),
    "surface_z_d11_p0.002": (800, 1.85),
    "surface_z_d5_p0.001": (1000, 1),
    "surface_z_d7_p0.001": (200, 1),
    "si1000 5 5 0.0001 Z": (50, 1),
    "si1000 7 7 0.005 Z": (2000, 1),
}
# Distance, p and shots, for half of a logical path on top of the model's own noise.
LARGE = (
    (9, 0.0002, 10_000),
    (9, 0.001, 10_000),
    (13, 0.0005, 4000),
    (17, 0.0002, 2000),
    (17, 0.001, 1000),
    (25, 0.0002, 640),
    (25, 0.001, 320),
)


def accuracy(word: str = "") -> list[bool]:
    met = []
    for name, (errors, gain) in ROWS.items():
        if word in name:
            batch = 20_000 if "0.005" in name else 100_000
            rows = beside_matching(name, errors, "default", most=10**8, batch=batch)
            record("surface", f"accuracy {name}", rows)
            met.append(check(f"{name}, gain", 1 / rows["default"]["ratio"], at_least=gain))
    return met


def on_shortest_paths(name: str, errors: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Shots of so many errors on a random shortest logical path. Each is any error that holds its edge."""
    split, rng = split_into_edges(finite_model(model_named(name))), np.random.default_rng(SEED)
    sides, holders, model = split.sides, split.components.T.tocsr(), split.model
    goal = int(sides.rank.argmax())
    edges = split.edges[split.subgraph[split.ends[split.edges, 0]] == sides.subgraph[goal]]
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


def large() -> list[bool]:
    met = []
    for d, p, count in LARGE:
        name = f"si1000 {d} {d} {p} Z"
        dem = decomposed(model_named(name))
        ours, peer = libra(dem), correlated(dem)
        own_events, own_flips = shots_of(dem, count, SEED)
        for errors in (d // 2, d // 2 + 1):
            events, flips = on_shortest_paths(name, errors, count)
            events ^= own_events
            row = compare(f"{name}, {errors} more errors", ours(events), peer(events), flips ^ own_flips)
            record("surface", f"large {name} {errors}", row)
            met.append(check(f"{name}, failures with {errors} more", row["ours"], at_most=row["theirs"]))
    return met


def soft(word: str = "") -> list[bool]:
    met = []
    for name, count, batch in (
        ("surface_z_d5_p0.001", 16_000_000, 500_000),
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
    run_parts(accuracy, distance, large, soft)
