"""`hypersynth compare`: plain matching, correlated matching and Libra on the same shots."""

import argparse
import dataclasses
import functools
import json
import math
from typing import TYPE_CHECKING, Any

from hypersynth.cli import _arguments

if TYPE_CHECKING:
    import stim

    from hypersynth.cli.decoding._shot_stream import ShotStream
    from hypersynth.qec.sweeps._compare import Comparison, Score

_TITLES = {"matching": "plain matching", "correlated": "correlated matching", "libra": "Libra"}


def add_parser(subparsers: Any) -> None:
    summary = "compare Libra with plain and correlated matching on the same shots"
    parser = _arguments.add_command(subparsers, "compare", run, summary)
    model = parser.add_mutually_exclusive_group(required=True)
    model.add_argument("--circuit", metavar="FILE", help="a stim circuit")
    model.add_argument("--dem", metavar="FILE", help="a detector error model")
    parser.add_argument(
        "--shots", type=_arguments.positive_int, metavar="N", help="sample this many instead of reading --in"
    )
    _arguments.add_shot_arguments(parser, "01")
    _arguments.add_truth_arguments(parser)
    _arguments.add_decoder_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def run(args: argparse.Namespace) -> None:
    from hypersynth.cli.decoding._shot_stream import check_inputs, from_files, from_sampler
    from hypersynth.qec.model._dem import read_model

    reads_files = args.input is not None or args.obs_in is not None or args.in_includes_appended_observables
    if reads_files == (args.shots is not None):
        raise ValueError("Give either --shots, to sample, or --in and --obs_in, to read shots from files.")
    if reads_files:
        check_inputs(args, with_truth=True)
    model = read_model(args.dem if args.circuit is None else args.circuit)
    if reads_files:
        stream = from_files(args, model, with_truth=True)
    else:
        stream = from_sampler(model, args.shots, args.seed)
    comparison = compare(args, model, stream)
    print(_as_json(comparison) if args.json else as_table(comparison))


def compare(
    args: argparse.Namespace, model: "stim.Circuit | stim.DetectorErrorModel", stream: "ShotStream"
) -> "Comparison":
    from hypersynth.qec.sweeps._compare import compare_decoders

    with _arguments.open_decoder(args, model) as decoder, stream.running() as chunks:
        libra = functools.partial(decoder.decode_batch, bit_packed_shots=True, bit_packed_predictions=True)
        return compare_decoders(model, libra, chunks)


def as_table(comparison: "Comparison") -> str:
    rows = [("decoder", "errors", "error rate (95% interval)", "improvement (95% interval)", "time per shot")]
    for name, score in comparison.scores.items():
        low, high = score.error_rate_interval
        rate = f"{score.error_rate:.2e} ({low:.2e} to {high:.2e})"
        improvement = "baseline" if name == "correlated" else _improvement(score)
        time = f"{score.seconds_per_shot * 1e6:,.1f} us"
        rows.append((_TITLES[name], f"{score.errors:,}", rate, improvement, time))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(f"{cell:{align}{width}}" for cell, align, width in zip(row, "<><<>", widths, strict=True))
        for row in rows
    ]
    lines += ["", f"{comparison.shots:,} shots, the same for every decoder."]
    if "correlated" in comparison.scores:
        lines[-1] += " Improvement: correlated matching's errors / the decoder's."
    lines += [f"No result for {_TITLES[name]}: {reason}" for name, reason in comparison.skipped.items()]
    return "\n".join(lines)


def _improvement(score: "Score") -> str:
    if score.improvement_interval is None:
        return "-"
    low, high = score.improvement_interval
    if score.improvement is None:
        return f"at least {low:.2f}" if low else "too few errors"
    return f"{score.improvement:.2f} ({low:.2f} to {high:.2f})"


def _as_json(comparison: "Comparison") -> str:
    decoders = {name: dataclasses.asdict(score) for name, score in comparison.scores.items()}
    for score in decoders.values():
        if interval := score["improvement_interval"]:  # JSON has no infinity
            score["improvement_interval"] = [limit if math.isfinite(limit) else None for limit in interval]
    return json.dumps(
        {"shots": comparison.shots, "decoders": decoders, "skipped": comparison.skipped}, indent=2
    )
