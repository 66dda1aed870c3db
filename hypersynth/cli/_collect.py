"""`hypersynth collect`: a Monte Carlo sweep into sinter's CSV."""

import argparse
import contextlib
import os
import pkgutil
import sys
from collections.abc import Iterable
from typing import Any

from hypersynth.cli._arguments import add_command, non_negative_int, positive_int


def add_parser(subparsers: Any) -> None:
    summary = "sample circuits and count each decoder's errors"
    text = (
        "Samples each circuit and counts the errors of every decoder on the same shots. "
        "Prints sinter's CSV: the totals at the end, or each batch as it comes if no file is given."
    )
    parser = add_command(subparsers, "collect", _run, summary, text)
    parser.add_argument("--circuits", nargs="+", required=True, metavar="FILE", help="stim circuits")
    parser.add_argument(
        "--decoders",
        nargs="+",
        required=True,
        metavar="NAME",
        help="libra, libra-fast, libra-accurate, libra-paper, pymatching, pymatching-correlated, "
        "or another of sinter's; "
        "libra-paper-all for the paper's fifteen variants, or one of them, like libra-paper-synthesis-40",
    )
    parser.add_argument("--max_shots", type=positive_int, metavar="N", help="end a circuit at N shots")
    parser.add_argument(
        "--max_errors", type=positive_int, metavar="N", help="end a circuit once every decoder has N errors"
    )
    parser.add_argument("--save_resume_filepath", metavar="FILE", help="the CSV to count from and add to")
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--processes", type=_processes, metavar="N", help="local processes (default: auto, one per core)"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="use the workers of this Dask scheduler")
    parser.add_argument(
        "--seed", type=non_negative_int, help="fixes the shots (default: each run draws its own)"
    )
    parser.add_argument(
        "--metadata_func",
        default="auto",
        metavar="EXPRESSION",
        help="Python, in terms of `path` and `circuit`, as in sinter (default: auto, which reads file "
        "names like d=5,r=30.stim and surface_d5_r30.stim)",
    )
    parser.add_argument(
        "--custom_decoders_module_function",
        nargs="+",
        default=[],
        metavar="MODULE:FUNCTION",
        help="a function that returns more sinter decoders, by name",
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def _processes(text: str) -> int:
    if text != "auto":
        return positive_int(text)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _run(args: argparse.Namespace) -> None:
    import sinter

    from hypersynth.qec.sweeps._collect import collect

    if args.max_shots is None and args.max_errors is None:
        raise ValueError("Give --max_shots, --max_errors or both, or the sweep would never end.")
    tasks = [_read_task(path, args.metadata_func) for path in args.circuits]
    custom_decoders = {}
    for name in args.custom_decoders_module_function:
        try:
            function = pkgutil.resolve_name(name)
        except (AttributeError, ImportError, ValueError) as error:
            raise ValueError(f"--custom_decoders_module_function {name}: {error}") from error
        custom_decoders.update(function())
    unprinted = [sinter.CSV_HEADER]

    def print_rows(rows: Iterable[sinter.TaskStats]) -> None:
        print(*unprinted, *(row.to_csv_line() for row in rows), sep="\n", flush=True)
        unprinted.clear()

    saving = args.save_resume_filepath is not None
    with _connect(args.scheduler) as client:
        totals = collect(
            tasks,
            decoders=args.decoders,
            max_shots=args.max_shots,
            max_errors=args.max_errors,
            save_resume_filepath=args.save_resume_filepath,
            client=client,
            processes=None if client else args.processes or _processes("auto"),
            seed=args.seed,
            custom_decoders=custom_decoders,
            # Rows and a bar on one terminal would garble each other.
            print_progress=sys.stderr.isatty() and not args.quiet and (saving or not sys.stdout.isatty()),
            progress_callback=None if saving else lambda progress: print_rows(progress.new_stats),
        )
    if saving:
        print_rows(totals)


def _connect(address: str | None) -> contextlib.AbstractContextManager[Any]:
    if address is None:
        return contextlib.nullcontext()
    from hypersynth.qec.sweeps._cluster import connect

    return connect(address)


def _read_task(path: str, metadata_func: str) -> Any:
    import sinter

    from hypersynth.qec.model._dem import read_circuit
    from hypersynth.qec.sweeps._series import metadata_from_path

    circuit = read_circuit(path)
    if metadata_func == "auto":
        return sinter.Task(circuit=circuit, json_metadata=metadata_from_path(path))
    try:
        metadata = eval(metadata_func, {"sinter": sinter, "path": path, "circuit": circuit})
    except Exception as error:
        raise ValueError(f"--metadata_func failed for {path}: {error!r}") from error
    return sinter.Task(circuit=circuit, json_metadata=metadata)
