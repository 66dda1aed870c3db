"""`hypersynth predict`: observable flips from detection events."""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

from hypersynth.cli import _arguments
from hypersynth.runtime._output import whole_file


def add_parser(subparsers: Any) -> None:
    summary = "predict observable flips from detection events"
    parser = _arguments.add_command(subparsers, "predict", run, summary)
    _arguments.add_model_argument(parser)
    _arguments.add_shot_arguments(parser, "b8")
    parser.add_argument("--out", metavar="FILE", help="the predictions (default: standard output)")
    parser.add_argument("--out_format", choices=_arguments.SHOT_FORMATS, default="01", help="(default: 01)")
    parser.add_argument(
        "--error_probabilities_out",
        metavar="FILE",
        help="also write, one line per shot, the chance that its prediction is wrong",
    )
    _arguments.add_decoder_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from hypersynth.cli.decoding._shot_stream import check_inputs, from_files
    from hypersynth.core._batch import Array
    from hypersynth.qec.model._dem import load_dem
    from hypersynth.qec.shots._shot_writer import write_observables

    check_inputs(args, with_truth=False)
    soft_path = args.error_probabilities_out
    if soft_path is not None and _arguments.output_place(soft_path) == _arguments.output_place(args.out):
        raise ValueError("--out and --error_probabilities_out must be different files.")
    dem = load_dem(args.dem)
    with ExitStack() as stack:
        out = stack.enter_context(whole_file(args.out, "wb"))
        soft_out = None if soft_path is None else stack.enter_context(whole_file(soft_path))
        decoder = stack.enter_context(_arguments.open_decoder(args, dem))
        chunks = stack.enter_context(from_files(args, dem, with_truth=False).running())

        def predictions() -> Iterator[Array]:
            for chunk in chunks:
                if soft_out is None:
                    yield decoder.decode_batch(chunk.detectors, bit_packed_shots=True)
                else:
                    soft = decoder.decode_soft(chunk.detectors, bit_packed_shots=True)
                    soft_out.writelines(f"{chance:.6g}\n" for chance in soft.error_probabilities.tolist())
                    yield soft.predictions

        write_observables(out, args.out_format, predictions())
        out.flush()  # a full disk must show before either file replaces an older one
