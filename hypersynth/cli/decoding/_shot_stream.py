"""The shots that a command's flags describe, as a stream of chunks with a progress bar."""

import argparse
import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import numpy as np
import stim
from tqdm import tqdm

from hypersynth.core._batch import Array
from hypersynth.core._checks import InfeasibleError
from hypersynth.qec.shots._shot_files import Shots, estimate_shots, read_shots, shots_per_chunk


class ShotStream:
    """Chunks of shots that know how far they have come."""

    def __init__(self, chunks: Iterable[Shots], total: int | None) -> None:
        self._chunks, self._total = chunks, total
        self.done = 0  # the shots before the chunk in hand

    @contextmanager
    def running(self) -> Iterator[Iterator[Shots]]:
        """Gives the chunks. An InfeasibleError inside is renumbered from its chunk to the whole stream."""

        def advance(bar: tqdm) -> Iterator[Shots]:
            for chunk in self._chunks:
                yield chunk
                self.done += len(chunk.detectors)
                bar.update(len(chunk.detectors))

        with tqdm(total=self._total, unit=" shots", unit_scale=True, leave=False, disable=None) as bar:
            try:
                yield advance(bar)
            except InfeasibleError as error:
                if not hasattr(error, "shot"):
                    raise
                message = str(error).replace(f"shot {error.shot}", f"shot {self.done + error.shot}", 1)
                raise InfeasibleError(f"{message}. Shots count from 0. Is this their model?") from None


def check_inputs(args: argparse.Namespace, *, with_truth: bool) -> None:
    """Finds what is wrong with the flags before a large model takes its time to build."""
    paths = [args.input]
    if with_truth and args.obs_in is not None:
        paths.append(args.obs_in)
    elif with_truth and not args.in_includes_appended_observables:
        raise ValueError(
            "The true observables are needed: give --obs_in or --in_includes_appended_observables."
        )
    if sum(path in (None, "-", "/dev/stdin") for path in [*paths, args.dem]) > 1:
        raise ValueError("Only one of --dem, --in and --obs_in can be standard input.")
    for path in paths:
        if path not in (None, "-"):
            os.stat(path)


def from_files(
    args: argparse.Namespace, model: stim.Circuit | stim.DetectorErrorModel, *, with_truth: bool
) -> ShotStream:
    appended = model.num_observables if args.in_includes_appended_observables else 0
    size = shots_per_chunk(model.num_detectors + model.num_observables, args.workers)
    chunks = read_shots(
        args.input,
        args.in_format,
        num_detectors=model.num_detectors,
        num_observables=appended,
        chunk_shots=size,
    )
    # Without observables a binary file is empty, whatever the number of shots.
    if with_truth and args.obs_in is not None and model.num_observables:
        truth = read_shots(
            args.obs_in,
            args.obs_in_format,
            num_detectors=0,
            num_observables=model.num_observables,
            chunk_shots=size,
        )
        chunks = _join(chunks, truth, args)
    return ShotStream(chunks, estimate_shots(args.input, args.in_format, model.num_detectors + appended))


def from_sampler(model: stim.Circuit | stim.DetectorErrorModel, shots: int, seed: int) -> ShotStream:
    # Stim's samples depend on how many are asked for at once, so --workers must not change that.
    size = shots_per_chunk(model.num_detectors)
    sample = _sampler(model, seed % 2**64)
    return ShotStream((Shots(*sample(min(size, shots - done))) for done in range(0, shots, size)), shots)


def _sampler(
    model: stim.Circuit | stim.DetectorErrorModel, seed: int
) -> Callable[[int], tuple[Array, Array]]:
    if isinstance(model, stim.Circuit):
        circuit_sampler = model.compile_detector_sampler(seed=seed)
        return lambda count: circuit_sampler.sample(count, separate_observables=True, bit_packed=True)
    model_sampler = model.compile_sampler(seed=seed)
    return lambda count: model_sampler.sample(count, bit_packed=True)[:2]


def _join(events: Iterator[Shots], truth: Iterator[Shots], args: argparse.Namespace) -> Iterator[Shots]:
    nothing = Shots(np.empty((0, 0), np.uint8), np.empty((0, 0), np.uint8))
    done = 0
    for left, right in itertools.zip_longest(events, truth, fillvalue=nothing):
        if len(left.detectors) != len(right.observables):
            first, second = (
                done + sum(len(chunk.detectors) for chunk in itertools.chain([last], rest))
                for last, rest in ((left, events), (right, truth))
            )
            raise ValueError(
                f"{args.input or 'Standard input'} has {first} shots as {args.in_format}, "
                f"but {args.obs_in} has {second} as {args.obs_in_format}. "
                "Expected equally many; check both format flags."
            )
        done += len(left.detectors)
        yield Shots(left.detectors, right.observables)
