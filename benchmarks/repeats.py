"""Runs several methods on several files and seeds, and keeps each run, so that a long benchmark resumes."""

import argparse
import json
import math
import os
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from statistics import mean
from typing import Any

from harness import CACHE, load, record

FIRST_SEED = 1000  # nothing is tuned on the seeds from here
_FAIR_SHARE, _TRIES = 0.9, 3  # a run that had less of its core is done again
Run = dict[str, Any]  # has "side", the nodes on one side, and "seconds"


@dataclass(frozen=True)
class Repeats:
    name: str
    # Each method, as a function of file and seed; its number of seeds; and its files.
    methods: Mapping[str, tuple[Callable[[str, int], Run], int, Collection[str]]]
    value: Callable[[str, Run], float]  # recomputed from the side
    warm_up: Callable[[], object]  # loads the kernels

    def _paths(self, file: str, method: str) -> dict[int, Path]:
        _, count, files = self.methods[method]
        seeds = range(FIRST_SEED, FIRST_SEED + count) if file in files else ()
        return {seed: CACHE / self.name / f"{file}.{method}.{seed}.json" for seed in seeds}

    def run_missing(self, files: list[str], methods: list[str], budget: float) -> bool:
        """Whether all are done. No run starts after `budget` seconds."""
        start = time.perf_counter()
        self.warm_up()
        for method, file in ((method, file) for method in methods for file in files):
            for seed, path in self._paths(file, method).items():
                if path.exists():
                    continue
                if time.perf_counter() - start > budget:
                    return False
                for _ in range(_TRIES):
                    wall, cpu = time.perf_counter(), sum(os.times()[:4])
                    run = self.methods[method][0](file, seed)
                    share = (sum(os.times()[:4]) - cpu) / (time.perf_counter() - wall)
                    if share >= _FAIR_SHARE or run["seconds"] < 1:
                        break
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(json.dumps(run | {"side": sorted(map(int, run["side"])), "share": share}))
                timing = f"in {run['seconds']:.2f} s, {share:.0%} of a core"
                print(f"{file} {method} seed {seed}: {self.value(file, run)} {timing}", flush=True)
        return True

    def runs_of(self, file: str, method: str) -> list[Run]:
        paths = self._paths(file, method).values()
        return [json.loads(path.read_text()) for path in paths] if all(map(Path.exists, paths)) else []

    def values(self, file: str, **figures: Any) -> dict[str, list[float]]:
        """Each method's values, which are recorded with `figures`. One that was not run keeps its record."""
        row = {"values": {}, "seconds": {}, "least_share_of_core": {}} | load(self.name).get(file, {})
        for method in self.methods:
            if runs := self.runs_of(file, method):
                shares = [run["share"] for run in runs if run["seconds"] > 1]
                row["values"][method] = [self.value(file, run) for run in runs]
                row["seconds"][method] = round(mean(run["seconds"] for run in runs), 2)
                row["least_share_of_core"][method] = round(min(shares, default=1), 2)
        record(self.name, file, row | figures)
        return row["values"]

    def main(self, description: str | None, report: Callable[[], bool]) -> int:
        files = list(dict.fromkeys(file for _, _, files in self.methods.values() for file in files))
        parser = argparse.ArgumentParser(
            description=description, formatter_class=argparse.RawTextHelpFormatter
        )
        parser.add_argument("command", choices=("run", "report"))
        parser.add_argument("--files", nargs="+", choices=files, default=files)
        parser.add_argument("--methods", nargs="+", choices=self.methods, default=list(self.methods))
        parser.add_argument("--for_seconds", type=float, default=math.inf)
        args = parser.parse_args()
        if args.command == "report":
            return int(not report())
        return 0 if self.run_missing(args.files, args.methods, args.for_seconds) else 3
