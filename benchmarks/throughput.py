"""Shots per second of `collect` with two workers and with one. It needs two idle cores.

python benchmarks/throughput.py [--decoder NAME] [--shots N]
"""

import argparse
import time
from typing import Any

import sinter
from distributed import Client, LocalCluster
from harness import check, record

from hypersynth.qec import collect, si1000_memory


def shots_per_second(decoder: str, shots: int, **where: Any) -> float:
    """Times the whole call, so building the decoders and starting local processes count too."""
    task = sinter.Task(circuit=si1000_memory(7, 7, 0.002))
    began = time.perf_counter()
    collect([task], decoders=[decoder], max_shots=shots, seed=0, **where)
    return shots / (time.perf_counter() - began)


def on_cluster(decoder: str, shots: int, workers: int) -> float:
    with (
        LocalCluster(
            n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        shots_per_second(decoder, 2000, client=client)  # the workers import the package
        return shots_per_second(decoder, shots, client=client)


def on_processes(decoder: str, shots: int, workers: int) -> float:
    return shots_per_second(decoder, shots, processes=workers)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--decoder", default="libra")
    parser.add_argument("--shots", type=int, default=1_000_000)
    args = parser.parse_args()
    for name, measure in (("Dask", on_cluster), ("local processes", on_processes)):
        one, two = (measure(args.decoder, args.shots, workers) for workers in (1, 2))
        row = {
            "shots": args.shots,
            "shots_per_second": [round(one), round(two)],
            "ratio": round(two / one, 2),
        }
        record("throughput", f"{args.decoder}, {name}", row)
        check(f"{name}, two workers ({two:,.0f} shots/s) over one ({one:,.0f})", two / one, at_least=1.6)


if __name__ == "__main__":
    main()
