"""`hypersynth demo`: the comparison on a surface code, with no file needed."""

import argparse
from typing import Any

from hypersynth.cli import _arguments
from hypersynth.cli.decoding._compare import as_table, compare

# Correlated matching makes about 600 errors in these, which fixes the improvement to within a tenth.
_SHOTS = 300_000


def add_parser(subparsers: Any) -> None:
    summary = "decode a simulated surface code, beside plain and correlated matching"
    parser = _arguments.add_command(subparsers, "demo", run, summary)
    parser.add_argument(
        "--distance", type=_arguments.positive_int, default=7, metavar="D", help="(default: 7)"
    )
    parser.add_argument("--rounds", type=_arguments.positive_int, metavar="N", help="(default: the distance)")
    parser.add_argument("--p", type=float, default=0.002, help="the SI1000 noise strength (default: 0.002)")
    parser.add_argument(
        "--shots", type=_arguments.positive_int, default=_SHOTS, metavar="N", help="(default: %(default)s)"
    )
    _arguments.add_decoder_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from hypersynth.cli.decoding._shot_stream import from_sampler
    from hypersynth.qec import si1000_memory

    rounds = args.rounds or args.distance
    circuit = si1000_memory(args.distance, rounds, args.p)
    print(f"Surface code memory: distance {args.distance}, {rounds} rounds, SI1000 noise at p = {args.p:g}.")
    print("The first run also compiles the decoder, and takes longer.\n", flush=True)
    print(as_table(compare(args, circuit, from_sampler(circuit, args.shots, args.seed))))
