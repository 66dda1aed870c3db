"""`hypersynth learn`: a model's probabilities from detection events."""

import argparse
from typing import Any

from hypersynth.cli import _arguments
from hypersynth.runtime._output import whole_file


def add_parser(subparsers: Any) -> None:
    summary = "learn a model's probabilities from detection events"
    text = (
        "Learns the probabilities of a model's errors from detection events, and writes the model with them. "
        "It needs no observables."
    )
    parser = _arguments.add_command(subparsers, "learn", _run, summary, text)
    first_guess = parser.add_mutually_exclusive_group(required=True)
    first_guess.add_argument(
        "--dem", metavar="FILE", help="the errors, and a first guess of their probabilities"
    )
    first_guess.add_argument(
        "--circuit", dest="dem", metavar="FILE", help="a noisy circuit, in place of --dem"
    )
    _arguments.add_shot_arguments(parser, "b8")
    parser.add_argument("--out", metavar="FILE", help="the learnt model (default: standard output)")
    parser.add_argument(
        "--plot",
        metavar="FILE",
        help="also draw where the noise differs from the guess, as a .png, .pdf or .svg",
    )
    parser.add_argument("--time_limit", type=_arguments.seconds, metavar="SECONDS", help="(default: none)")
    _arguments.add_run_arguments(parser)


def _run(args: argparse.Namespace) -> None:
    import numpy as np

    from hypersynth.cli.decoding._shot_stream import check_inputs, from_files
    from hypersynth.core._checks import InfeasibleError
    from hypersynth.qec import learn_model, plot_noise
    from hypersynth.qec.model._dem import load_dem
    from hypersynth.runtime._picture_file import picture_format, save_picture

    check_inputs(args, with_truth=False)
    if args.plot is not None:
        picture_format(args.plot)
        if _arguments.output_place(args.plot) == _arguments.output_place(args.out):
            raise ValueError("--out and --plot must be different files.")
    dem = load_dem(args.dem, decompose=True)
    with whole_file(args.out) as out:
        with from_files(args, dem, with_truth=False).running() as chunks:
            shots = [chunk.detectors for chunk in chunks]
        if not shots:
            raise ValueError(f"There are no shots in {args.input or 'standard input'}.")
        try:
            learnt = learn_model(
                dem, np.concatenate(shots), bit_packed_shots=True, **_arguments.solver_options(args)
            )
        except InfeasibleError as error:
            raise InfeasibleError(f"{error}. Shots count from 0. Is this their model?") from None
        out.write(f"{learnt}\n")
    if args.plot is not None:
        save_picture(plot_noise(dem, learnt), args.plot)
