"""`hypersynth distance`: the lightest logical error of a circuit, a model or a hypergraph."""

import argparse
from typing import Any

from hypersynth.cli import _arguments
from hypersynth.cli.solving._report import print_result


def add_parser(subparsers: Any) -> None:
    summary = "find the lightest logical error of a circuit, or the distance of a code"
    parser = _arguments.add_command(subparsers, "distance", run, summary)
    parser.add_argument("file", metavar="FILE", help="a circuit, a detector error model or a hypergraph")
    parser.add_argument(
        "--format", help="of a hypergraph: alist, alist-rows, mtx, hif or hmetis (default: by its extension)"
    )
    _arguments.add_solver_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from hypersynth import minimum_distance
    from hypersynth.formats.hypergraphs._hypergraph_files import has_hypergraph_extension, read_hypergraph
    from hypersynth.qec import circuit_distance

    options = {name: getattr(args, name) for name in ("time_limit", "seed", "workers")}
    found: Any
    if args.format or has_hypergraph_extension(args.file):
        g = read_hypergraph(args.file, format=args.format, encoding=args.encoding)
        found = minimum_distance(g, **options)
        distance, errors = found.weight, found.edges
    else:
        found = circuit_distance(args.file, **options)
        distance, errors = found.distance, found.errors
    fields = {
        "distance": distance,
        "lower_bound": found.lower_bound,
        "optimal": bool(found.optimal),
        "errors": errors.tolist(),
    }
    print_result(fields, as_json=args.json)
