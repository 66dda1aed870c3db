"""What every benchmark shares: where data and results live, and how a target is reported."""

import json
import os
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
RESULTS = HERE / "results"  # committed: the small files behind the figures in the docs
CACHE = HERE / "cache"  # not committed: finished parts of long runs, so that they resume
PICTURES = HERE.parent / "docs" / "pictures"


def data_folder() -> Path:
    folder = os.environ.get("HYPERSYNTH_DATA")
    if not folder:
        raise SystemExit("Set HYPERSYNTH_DATA to the folder of public data files: see docs/benchmarks.md.")
    return Path(folder)


def load(name: str) -> dict[str, Any]:
    path = RESULTS / f"{name}.json"
    return json.loads(path.read_text()) if path.exists() else {}


def record(name: str, key: str, value: Any) -> None:
    """Stores one row of a benchmark beside its other rows."""
    rows = load(name) | {key: value}
    lines = ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in rows.items())
    (RESULTS / f"{name}.json").write_text("{\n" + lines + "\n}\n")


def check(label: str, value: float, *, at_least: float | None = None, at_most: float | None = None) -> bool:
    """Prints a measured figure beside its target, and says whether it meets it."""
    met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
    bounds = (("at least", at_least), ("at most", at_most))
    target = ", ".join(f"{word} {bound:g}" for word, bound in bounds if bound is not None)
    print(f"{'met   ' if met else 'MISSED'} {label}: {value:.6g} (target: {target})", flush=True)
    return met
