"""`hypersynth solve`: the lightest set of hyperedges with a given syndrome."""

import argparse
from typing import Any

from hypersynth.cli import _arguments
from hypersynth.cli.solving._report import print_result


def add_parser(subparsers: Any) -> None:
    summary = "find a light set of hyperedges that has a given syndrome"
    parser = _arguments.add_command(subparsers, "solve", run, summary)
    parser.add_argument("file", metavar="FILE", help="a hypergraph: alist, Matrix Market, HIF or hMETIS")
    parser.add_argument(
        "--syndrome", required=True, metavar="FILE", help="vertex labels, separated by white space or commas"
    )
    parser.add_argument("--format", help="alist, alist-rows, mtx, hif or hmetis (default: detected)")
    _arguments.add_solver_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from hypersynth import solve
    from hypersynth.generic import read_hypergraph, read_syndrome

    g = read_hypergraph(args.file, format=args.format, encoding=args.encoding)
    syndrome = read_syndrome(args.syndrome, g, encoding=args.encoding)
    result = solve(g, syndrome, **_arguments.solver_options(args))
    fields = {
        "weight": result.weight,
        "lower_bound": result.lower_bound,
        "optimal": bool(result.optimal),
        "edges": result.edges.tolist(),
    }
    print_result(fields, as_json=args.json)
