"""Random dense codes: `solve` and `minimum_distance` beside Lee-Brickell and the `codedistance` package.

python benchmarks/dense_codes.py [--rows solve_200_100 distance_400_200 ...] [--seconds 1]
"""

import argparse
import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec
from statistics import median
from typing import Any
from unittest.mock import patch

import numpy as np
from harness import check, record
from lee_brickell import lee_brickell

from hypersynth import Hypergraph, minimum_distance, solve
from hypersynth.core._batch_synthesis import BatchPool, Synthesis
from hypersynth.search import _search

CODES = [(100, 50), (200, 100), (300, 75), (400, 200), (400, 320)]  # the length and the dimension
ROWS = {f"{task}_{n}_{k}": (task, n, k) for task in ("solve", "distance") for n, k in CODES}
SEEDS = range(5)
HANDICAP = 5  # Lee-Brickell gets so many times the processor time that we took
PEER_METHODS = ("QDistRndMW", "QDistEvol")


def random_problem(task: str, n: int, k: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng([n, k, seed])
    checks = rng.integers(2, size=(n - k, n))
    return checks, rng.integers(2, size=n - k) * (task == "solve")


def checked_weight(checks: np.ndarray, syndrome: np.ndarray, word: np.ndarray) -> int:
    assert word.any() and (checks @ word % 2 == syndrome).all()
    return int(word.sum())


def ours(checks: np.ndarray, syndrome: np.ndarray, seconds: float, seed: int) -> tuple[np.ndarray, bool]:
    graph = Hypergraph.from_matrix(checks)
    if syndrome.any():
        result = solve(graph, syndrome == 1, time_limit=seconds, seed=seed)
    else:
        result = minimum_distance(graph, time_limit=seconds, seed=seed)
    return np.isin(np.arange(graph.num_edges), result.edges), result.optimal


def members_alone(checks: np.ndarray, syndrome: np.ndarray, seconds: float, seed: int) -> np.ndarray:
    def lightest(_: Synthesis, pools: Sequence[BatchPool]) -> BatchPool:
        pool = BatchPool.join([replace(each, owner=0 * each.owner) for each in pools])
        return pool[np.array([pool.weight.argmin()])]

    with patch.object(Synthesis, "merge_all", lightest), patch.object(_search, "contract"):
        return ours(checks, syndrome, seconds, seed)[0]


def codedistance_words(checks: np.ndarray, seconds: float, seed: int) -> dict[str, np.ndarray]:
    """The package counts trials, so a short run finds how many fill the time."""
    from codedistance import codeDistance

    words = {}
    for method in PEER_METHODS:
        start = time.process_time()
        codeDistance(checks, method=method, params={"iterCount": 20, "genCount": 2}, seed=seed)
        trials = int(20 * seconds / (time.process_time() - start)) + 1
        params = {"iterCount": trials, "genCount": min(trials // 20 + 2, 100)}
        words[method] = np.ravel(codeDistance(checks, method=method, params=params, seed=seed)["L"])
    return words


def run_row(name: str, seconds: float) -> list[bool]:
    task, n, k = ROWS[name]
    weights: dict[str, list[int]] = {}
    taken = []
    proofs = 0
    for seed in SEEDS:
        checks, syndrome = random_problem(task, n, k, seed)
        start = time.process_time()
        word, optimal = ours(checks, syndrome, seconds, seed)
        taken.append(time.process_time() - start)
        proofs += optimal
        words = {
            "hypersynth": word,
            "Lee-Brickell": lee_brickell(checks, syndrome, HANDICAP * taken[-1], seed),
        }
        if task == "solve":
            words["members alone"] = members_alone(checks, syndrome, seconds, seed)
        elif find_spec("codedistance"):
            words |= codedistance_words(checks, taken[-1], seed)
        for who, word in words.items():
            weights.setdefault(who, []).append(checked_weight(checks, syndrome, word))

    row: dict[str, Any] = {**weights, "proofs": proofs, "seconds": round(median(taken), 2)}
    record("dense_codes", name, row)
    print(name, row)
    peers = [who for who in weights if who not in ("hypersynth", "members alone")]
    result = median(weights["hypersynth"])
    return [check(f"{name}, beside {peer}", result, at_most=median(weights[peer])) for peer in peers]


def load_kernels() -> None:
    for task in ("solve", "distance"):
        checks, syndrome = random_problem(task, 120, 60, 0)
        ours(checks, syndrome, 2.0, 0)
    lee_brickell(checks, syndrome, 0.01, 0)
    if find_spec("codedistance"):
        codedistance_words(checks, 0.01, 0)
    else:
        print("The package codedistance is not installed, so it is left out.")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--rows", nargs="+", choices=ROWS, default=list(ROWS), metavar="ROW", help=" ".join(ROWS)
    )
    parser.add_argument("--seconds", type=float, default=1.0, help="our time limit")
    args = parser.parse_args()
    load_kernels()
    return int(not all([met for name in args.rows for met in run_row(name, args.seconds)]))


if __name__ == "__main__":
    sys.exit(main())
