"""Distances of circuits and codes within 10 s, beside stim's two searches.

python benchmarks/distance.py [NAME ...]          # ours, and the targets
python benchmarks/distance.py --stim [NAME ...]   # stim's, with up to a minute of processor time each
"""

import argparse
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

import stim
from harness import HERE, check, data_folder, load, record

from hypersynth import Hypergraph, minimum_distance
from hypersynth.qec import circuit_distance

sys.path.append(str(HERE.parent / "tests"))
from known_codes import BICYCLES, bicycle_code, golay_checks

TIME_LIMIT, STIM_SECONDS, STIM_BYTES = 10, 60, 12 << 30
AT_MOST = {
    "color_superdense_z_d5": 5,
    "color_superdense_z_d7": 7,
    "color_midout_z_d5": 3,
    "bicycle_72_12_6_z": 6,
    "bicycle_144_12_12_z": 11,
}


def stims_search(path: Path, graphlike: bool) -> dict[str, float]:
    resource.setrlimit(resource.RLIMIT_CPU, (STIM_SECONDS, STIM_SECONDS))
    resource.setrlimit(resource.RLIMIT_AS, (STIM_BYTES, STIM_BYTES))
    circuit, start = stim.Circuit.from_file(path), time.process_time()
    if graphlike:
        errors = circuit.shortest_graphlike_error(canonicalize_circuit_errors=True)
    else:
        errors = circuit.search_for_undetectable_logical_errors(
            dont_explore_detection_event_sets_with_size_above=4,
            dont_explore_edges_with_degree_above=4,
            dont_explore_edges_increasing_symptom_degree=False,
            canonicalize_circuit_errors=True,
        )
    return {"distance": len(errors), "seconds": round(time.process_time() - start, 2)}


def run_stim(path: Path, graphlike: bool) -> dict[str, float] | str:
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as process:
        try:
            return process.submit(stims_search, path, graphlike).result()
        except (BrokenProcessPool, MemoryError):
            return "unfinished"
        except ValueError:
            return "none found"


def run_ours(name: str, problem: Path | Hypergraph, seed: int) -> dict[str, Any]:
    start = time.perf_counter()
    if isinstance(problem, Path):
        found = circuit_distance(problem, time_limit=TIME_LIMIT, seed=seed)
        distance, bound = found.distance, found.lower_bound
    else:
        result = minimum_distance(problem, time_limit=TIME_LIMIT, seed=seed)
        distance, bound = result.weight, result.lower_bound
    row = {"distance": distance, "lower_bound": bound, "seconds": round(time.perf_counter() - start, 2)}
    record("distance", name, row)
    print(name, row, flush=True)
    return row


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--stim", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    paths = [*data_folder().glob("circuits/*_p0.002.stim"), *data_folder().glob("published/*.stim")]
    circuits = {path.stem.removesuffix("_p0.002"): path for path in sorted(paths)}
    codes = {f"golay_{23 + more}": (Hypergraph.from_matrix(golay_checks(more)), 7 + more) for more in (0, 1)}
    codes |= {f"code_{n}_{k}_{d}": (bicycle_code(n, k, d), d) for n, k, d in BICYCLES}
    if args.stim:
        for name in args.names or circuits:
            row = {"graphlike": run_stim(circuits[name], True), "search": run_stim(circuits[name], False)}
            record("distance_stim", name, row)
            print(name, row, flush=True)
        return 0

    minimum_distance(codes["golay_23"][0])  # loads the kernels
    met = []
    for name in args.names or [*circuits, *codes]:
        if name in codes:
            code, known = codes[name]
            met.append(
                check(name, run_ours(name, code, args.seed)["distance"], at_least=known, at_most=known)
            )
            continue
        ours = run_ours(name, circuits[name], args.seed)
        if name in AT_MOST:
            met.append(check(name, ours["distance"], at_most=AT_MOST[name]))
        for search, theirs in load("distance_stim").get(name, {}).items():
            if isinstance(theirs, dict):
                met.append(check(f"{name}, beside {search}", ours["distance"], at_most=theirs["distance"]))
                if name.startswith("surface"):
                    met.append(check(f"{name}, bound", ours["lower_bound"], at_least=theirs["distance"]))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
