"""`hypersynth qubo`: a low state of the QUBO in a file."""

import argparse
from typing import Any

from hypersynth.cli import _arguments
from hypersynth.cli.solving._report import print_result


def add_parser(subparsers: Any) -> None:
    parser = _arguments.add_command(subparsers, "qubo", run, "find a low state of a QUBO")
    parser.add_argument("file", metavar="FILE", help="a QUBO, as a list of entries or a square matrix")
    parser.add_argument("--format", help="qbsolv, biqmac, orlib, coo or matrix (default: detected)")
    parser.add_argument("--problem", type=int, metavar="K", help="which problem of an OR-Library set, from 1")
    parser.add_argument(
        "--maximize", action="store_true", help="find a high state; the bound is then an upper one"
    )
    _arguments.add_solver_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from hypersynth.generic import qubo, read_qubo

    terms = read_qubo(args.file, format=args.format, encoding=args.encoding, problem=args.problem)
    sign = -1 if args.maximize else 1
    result = qubo({pair: sign * value for pair, value in terms.items()}, **_arguments.solver_options(args))
    state = dict(sorted(result.state.items()))
    fields: dict[str, Any] = {
        "energy": sign * result.energy + 0,  # adding 0 turns -0.0 into 0.0
        "bound": sign * result.lower_bound + 0,
        "optimal": bool(result.optimal),
    }
    fields |= (
        {"state": state} if args.json else {"ones": [variable for variable, bit in state.items() if bit]}
    )
    print_result(fields, as_json=args.json)
