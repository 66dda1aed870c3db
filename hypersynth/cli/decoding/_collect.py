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
        "or another of sinter's; libra-gap to count shots by their gap too; "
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
    _add_postselection_arguments(parser)


def _add_postselection_arguments(parser: argparse.ArgumentParser) -> None:
    detectors = parser.add_mutually_exclusive_group()
    detectors.add_argument(
        "--postselected_detectors",
        nargs="+",
        default=[],
        type=non_negative_int,
        metavar="INDEX",
        help="discard a shot, without decoding it, if one of these detectors fires",
    )
    detectors.add_argument(
        "--postselected_detectors_predicate",
        metavar="EXPRESSION",
        help="the same, for detectors chosen in Python by `index`, `coords` and `metadata`, as in sinter",
    )
    detectors.add_argument(
        "--postselect_detectors_with_non_zero_4th_coord",
        action="store_true",
        help="the same, for the detectors that have a fourth coordinate other than 0",
    )
    parser.add_argument(
        "--postselected_observables_predicate",
        metavar="EXPRESSION",
        help="discard a shot if an observable chosen in Python by `index` and `metadata` is mispredicted",
    )


def _processes(text: str) -> int:
    if text != "auto":
        return positive_int(text)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _run(args: argparse.Namespace) -> None:
    import sinter

    from hypersynth.qec.sweeps._collect import collect

    if args.max_shots is None and args.max_errors is None:
        raise ValueError("Give --max_shots, --max_errors or both, or the sweep would never end.")
    tasks = [_read_task(path, args) for path in args.circuits]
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


def _read_task(path: str, args: argparse.Namespace) -> Any:
    import sinter

    from hypersynth.qec.model._dem import MOST_DETECTORS_HELD, read_circuit, require_within_limits
    from hypersynth.qec.sweeps._series import metadata_from_path

    circuit = read_circuit(path)
    try:
        require_within_limits(circuit, MOST_DETECTORS_HELD)  # before each detector is visited
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    if args.metadata_func == "auto":
        metadata = metadata_from_path(path)
    else:
        metadata = _evaluate(args, "metadata_func", path, circuit=circuit)
    detectors = _postselected_detectors(args, path, circuit, metadata)
    observables = _postselected_observables(args, path, circuit, metadata)
    return sinter.Task(
        circuit=circuit,
        json_metadata=metadata,
        postselection_mask=_mask(detectors, circuit.num_detectors),
        postselected_observables_mask=_mask(observables, circuit.num_observables),
    )


def _postselected_detectors(args: argparse.Namespace, path: str, circuit: Any, metadata: Any) -> list[int]:
    if args.postselect_detectors_with_non_zero_4th_coord:
        return [index for index, coords in circuit.get_detector_coordinates().items() if any(coords[3:4])]
    if args.postselected_detectors_predicate is not None:
        flag = "postselected_detectors_predicate"
        return [
            index
            for index, coords in circuit.get_detector_coordinates().items()
            if _evaluate(args, flag, path, index=index, coords=coords, metadata=metadata)
        ]
    for index in args.postselected_detectors:
        if index >= circuit.num_detectors:
            raise ValueError(
                f"--postselected_detectors has {index}, but {path} has {circuit.num_detectors} detectors, "
                "counted from 0."
            )
    return args.postselected_detectors


def _postselected_observables(args: argparse.Namespace, path: str, circuit: Any, metadata: Any) -> list[int]:
    if args.postselected_observables_predicate is None:
        return []
    return [
        index
        for index in range(circuit.num_observables)
        if _evaluate(args, "postselected_observables_predicate", path, index=index, metadata=metadata)
    ]


def _mask(chosen: list[int], count: int) -> Any:
    """Bit-packed. Choosing nothing gives None, as in sinter, so that the task has the same id there."""
    import numpy as np

    return np.packbits(np.isin(np.arange(count), chosen), bitorder="little") if chosen else None


def _evaluate(args: argparse.Namespace, flag: str, path: str, **names: Any) -> Any:
    """The value of a flag's Python expression, for the circuit at `path`."""
    import sinter

    try:
        return eval(getattr(args, flag), {"sinter": sinter, "path": path} | names)
    except Exception as error:
        place = f" at index {names['index']}" if "index" in names else ""
        raise ValueError(f"--{flag} failed for {path}{place}: {error!r}") from error
