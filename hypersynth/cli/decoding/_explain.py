"""`hypersynth explain`: a picture of how one shot was decoded."""

import argparse
from pathlib import PurePath
from typing import Any

from hypersynth.cli import _arguments


def add_parser(subparsers: Any) -> None:
    summary = "draw how one shot is decoded"
    text = (
        "Draws one shot: its detection events, the base solution, the cycles kept and dropped, "
        "and each class's weight."
    )
    parser = _arguments.add_command(subparsers, "explain", _run, summary, text)
    _arguments.add_model_argument(parser)
    _arguments.add_shot_arguments(parser, None)
    parser.add_argument(
        "--shot",
        type=_arguments.non_negative_int,
        default=0,
        metavar="K",
        help="counting from 0 (default: 0)",
    )
    parser.add_argument("--out", required=True, metavar="FILE", help="a .png, .pdf or .svg")
    _arguments.add_decoder_arguments(parser)


def _run(args: argparse.Namespace) -> None:
    from hypersynth.cli.decoding._shot_stream import check_inputs
    from hypersynth.qec.model._dem import load_dem
    from hypersynth.runtime._picture_file import save_picture

    check_inputs(args, with_truth=False)
    dem = load_dem(args.dem)
    syndrome = _read_shot(args, dem.num_detectors, dem.num_observables)
    with _arguments.open_decoder(args, dem) as decoder:
        save_picture(decoder.explain(syndrome).plot(), args.out)


def _read_shot(args: argparse.Namespace, num_detectors: int, num_observables: int) -> Any:
    import numpy as np

    from hypersynth.qec.shots._shot_files import read_shots

    extension = PurePath(args.input or "").suffix.removeprefix(".")
    shot_format = args.in_format or (extension if extension in _arguments.SHOT_FORMATS else "01")
    appended = num_observables if args.in_includes_appended_observables else 0
    passed = 0
    for chunk in read_shots(args.input, shot_format, num_detectors=num_detectors, num_observables=appended):
        if args.shot < passed + len(chunk.detectors):
            return np.unpackbits(chunk.detectors[args.shot - passed], count=num_detectors, bitorder="little")
        passed += len(chunk.detectors)
    raise ValueError(
        f"There is no shot {args.shot}: {args.input or 'standard input'} has {passed} shots "
        f"as {shot_format}, counting from 0."
    )
