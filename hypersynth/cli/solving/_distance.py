"""`hypersynth distance`: the lightest logical error of a circuit, a model, a hypergraph or a CSS code."""

import argparse
import sys
from typing import Any

from hypersynth.cli import _arguments
from hypersynth.cli.solving._report import print_result
from hypersynth.core._hypergraph import Hypergraph


def add_parser(subparsers: Any) -> None:
    summary = "find the lightest logical error of a circuit, or the distance of a code"
    parser = _arguments.add_command(subparsers, "distance", run, summary)
    parser.add_argument("file", metavar="FILE", help="a circuit, a detector error model or a hypergraph")
    parser.add_argument(
        "z_checks", metavar="HZ", nargs="?", help="the Z checks of a CSS code, whose X checks are in FILE"
    )
    parser.add_argument(
        "--format", help="of a hypergraph: alist, alist-rows, mtx, hif or hmetis (default: by its extension)"
    )
    _arguments.add_solver_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from hypersynth.formats.hypergraphs._hypergraph_files import has_hypergraph_extension

    options = {name: getattr(args, name) for name in ("time_limit", "seed", "workers")}
    if args.z_checks is not None:
        fields = _of_css_code(args, options)
    elif args.format or has_hypergraph_extension(args.file):
        fields = _of_hypergraph(args, options)
    else:
        from hypersynth.qec import circuit_distance

        found = circuit_distance(args.file, **options)
        fields = _fields(found.distance, found, errors=found.errors.tolist())
    print_result(fields, as_json=args.json)


def _of_css_code(args: argparse.Namespace, options: dict[str, Any]) -> dict[str, Any]:
    from hypersynth.qec import code_distance

    found = code_distance(_read(args.file, args), _read(args.z_checks, args), **options)
    return _fields(found.distance, found, basis=found.basis, qubits=found.qubits.tolist())


def _of_hypergraph(args: argparse.Namespace, options: dict[str, Any]) -> dict[str, Any]:
    from hypersynth import minimum_distance

    graph = _read(args.file, args)
    found = minimum_distance(graph, **options)
    if not graph.num_observables:
        print("This is the classical distance. For a CSS code, give both files: HX HZ.", file=sys.stderr)
    return _fields(found.weight, found, errors=found.edges.tolist())


def _read(path: str, args: argparse.Namespace) -> Hypergraph:
    from hypersynth.formats.hypergraphs._hypergraph_files import read_hypergraph

    return read_hypergraph(path, format=args.format, encoding=args.encoding)


def _fields(distance: float, found: Any, **witness: Any) -> dict[str, Any]:
    return {"distance": distance, "lower_bound": found.lower_bound, "optimal": bool(found.optimal), **witness}
