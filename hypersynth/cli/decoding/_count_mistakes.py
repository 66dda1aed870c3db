"""`hypersynth count_mistakes`: how many shots are decoded wrongly."""

import argparse
import sys
import time
from typing import Any

from hypersynth.cli import _arguments
from hypersynth.runtime._output import whole_file


def add_parser(subparsers: Any) -> None:
    summary = "count the shots whose prediction is wrong"
    parser = _arguments.add_command(subparsers, "count_mistakes", run, summary)
    _arguments.add_model_argument(parser)
    _arguments.add_shot_arguments(parser, "01")
    _arguments.add_truth_arguments(parser)
    parser.add_argument("--out", metavar="FILE", help="gets 'mistakes / shots' (default: standard output)")
    parser.add_argument("--time", action="store_true", help="print the decoding time to standard error")
    _arguments.add_decoder_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from hypersynth.cli.decoding._shot_stream import check_inputs, from_files
    from hypersynth.qec.model._dem import load_dem

    check_inputs(args, with_truth=True)
    dem = load_dem(args.dem)
    stream = from_files(args, dem, with_truth=True)
    with whole_file(args.out) as out, _arguments.open_decoder(args, dem) as decoder:
        mistakes = 0
        start = time.perf_counter()
        with stream.running() as chunks:
            for chunk in chunks:
                predicted = decoder.decode_batch(
                    chunk.detectors, bit_packed_shots=True, bit_packed_predictions=True
                )
                mistakes += int((predicted != chunk.observables).any(axis=1).sum())
        microseconds = (time.perf_counter() - start) * 1e6
        print(f"{mistakes} / {stream.done}", file=out)
    if args.time:  # in PyMatching's words, for the scripts that parse them
        print(f"Total decoding time: {microseconds:.0f}us", file=sys.stderr)
        print(f"Decoding time per shot: {microseconds / max(stream.done, 1):.6g}us", file=sys.stderr)
