"""What a worker does: sample a range of a task's shots, and decode it with each decoder.

A seed gives a task an endless, numbered sequence of shots. Any worker can sample any range of it, so a
lost batch can be run again and a decoder added later can be given the shots that the others had.
"""

import contextlib
import functools
import hashlib
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from hypersynth.qec.adapters._gap_sampler import GapDecoder, GapSampler, gaps_of_all_shots
from hypersynth.qec.adapters._tasks import error_model, judge_shots, passes_postselection
from hypersynth.qec.decoder._paper import PaperDecoder
from hypersynth.qec.sweeps._jobs import Job, parse_variant

Bytes = NDArray[np.uint8]
# From bit-packed shots to their bit-packed predictions, and to their gaps if the decoder counts those.
Decode = Callable[[Bytes], tuple[Bytes, Bytes | None]]

# Shots per stim seed. A change would give every recorded seed other shots.
BLOCK = 1024
# A collector that was killed cannot release its decoders, so later runs drop those left idle this long.
_ABANDONED_SECONDS = 120


@dataclass(frozen=True, eq=False)
class ShotRange:
    """Shots `start` to `stop` of the sequence that `seed` gives to job number `job`."""

    job: int
    seed: int
    start: int
    stop: int
    decoders: tuple[str, ...]
    catching_up: bool  # other decoders have had these shots already

    @property
    def shots(self) -> int:
        return self.stop - self.start


@dataclass(frozen=True)
class Verdicts:
    """One decoder's results on a batch, with one packed bit per shot."""

    errors: Bytes
    discards: Bytes
    seconds: float
    gaps: Bytes | None = None  # a whole byte per shot, in decibels


Outcome = dict[str, Verdicts]


def sample(circuit: stim.Circuit, shots_id: str, seed: int, start: int, stop: int) -> tuple[Bytes, Bytes]:
    """Bit-packed detection events and observable flips of shots `start` to `stop`."""
    events, flips = [], []
    for block in range(start // BLOCK, -(-stop // BLOCK)):
        digest = hashlib.sha256(f"{shots_id},{seed},{block}".encode()).digest()
        sampler = circuit.compile_detector_sampler(seed=int.from_bytes(digest[:8], "little"))
        # What stim samples depends on the number of shots asked for, so always ask for a whole block.
        block_events, block_flips = sampler.sample(BLOCK, separate_observables=True, bit_packed=True)
        wanted = slice(max(start - block * BLOCK, 0), stop - block * BLOCK)
        events.append(block_events[wanted])
        flips.append(block_flips[wanted])
    return np.concatenate(events), np.concatenate(flips)


class Runner:
    """The decoders of one job, each built on first use."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._model = error_model(job.task)
        self._built: dict[str, Decode] = {}
        self._paper: PaperDecoder | None = None

    def run(self, batch: ShotRange) -> Outcome:
        task = self._job.task
        variants = {name: key for name in batch.decoders if (key := self._variant(name))}
        others = [name for name in batch.decoders if name not in variants]

        began = time.perf_counter()
        events, flips = sample(task.circuit, self._job.shots_id, batch.seed, batch.start, batch.stop)
        kept = passes_postselection(task, events)
        sampling = (time.perf_counter() - began) / len(batch.decoders)

        outcome = {}
        for name in others:
            with self._blaming(name):
                if name not in self._built:
                    self._built[name] = _compile(name, self._job.decoders[name], task, self._model)
                began = time.perf_counter()
                predictions, gaps = self._built[name](events[kept])  # a copy, which a decoder may write to
                seconds = sampling + time.perf_counter() - began
                outcome[name] = self._judge(predictions, flips, kept, seconds, gaps)
        if variants:
            with self._blaming("libra-paper"):
                self._paper = self._paper or PaperDecoder(self._model)
                began = time.perf_counter()
                sizes = tuple(sorted({size for _, size in variants.values()}))
                by_variant = self._paper.decode_variants(events[kept], sizes=sizes)
                seconds = sampling + (time.perf_counter() - began) / len(variants)
                for name, key in variants.items():
                    predictions = np.packbits(by_variant[key], axis=1, bitorder="little")
                    outcome[name] = self._judge(predictions, flips, kept, seconds)
        return outcome

    def _variant(self, name: str) -> tuple[str, int] | None:
        return parse_variant(name) if self._job.decoders[name] is None else None

    def _judge(
        self,
        predictions: Bytes,
        flips: Bytes,
        kept: NDArray[np.bool_],
        seconds: float,
        gaps: Bytes | None = None,
    ) -> Verdicts:
        errors, discards = judge_shots(self._job.task, predictions, flips, kept)
        gaps = None if gaps is None else gaps_of_all_shots(gaps, kept)
        return Verdicts(np.packbits(errors), np.packbits(discards), seconds, gaps)

    @contextlib.contextmanager
    def _blaming(self, name: str) -> Iterator[None]:
        """Names the decoder and the task, in a kind of exception that is sure to survive pickling."""
        try:
            yield
        except Exception as error:
            kinds = (ValueError, TypeError, ImportError)
            kind = next((kind for kind in kinds if isinstance(error, kind)), RuntimeError)
            cause = str(error) or type(error).__name__
            raise kind(f"Decoder {name!r} failed on task {self._job.label}: {cause}") from error


def _compile(
    name: str, decoder: sinter.Decoder | GapSampler, task: sinter.Task, model: stim.DetectorErrorModel
) -> Decode:
    if isinstance(decoder, GapSampler):
        return GapDecoder(decoder, task, model).decode
    predict = _compile_decoder(name, decoder, model)
    return lambda events: (predict(events), None)


def _compile_decoder(
    name: str, decoder: sinter.Decoder, model: stim.DetectorErrorModel
) -> Callable[[Bytes], Bytes]:
    if hasattr(decoder, "compile_decoder_for_dem"):
        with contextlib.suppress(NotImplementedError):
            compiled = decoder.compile_decoder_for_dem(dem=model)
            return lambda events: compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
    via_files = functools.partial(
        sinter.predict_observables_bit_packed, dem=model, decoder=name, custom_decoders={name: decoder}
    )
    return lambda events: via_files(dets_bit_packed=events)


@dataclass
class _Held:
    job: int
    runner: Runner
    last_used: float


# Batches come in the order of their jobs, and one ensemble can take gigabytes, so a process holds one job
# per run. Decoders are not thread-safe, and a Dask worker may have threads.
_held: dict[str, _Held] = {}
_lock = threading.Lock()


def run_batch(run: str, load_job: Callable[[], Job], batch: ShotRange) -> Outcome:
    with _lock:
        idle_since = time.monotonic() - _ABANDONED_SECONDS
        for other in [key for key, held in _held.items() if key != run and held.last_used < idle_since]:
            del _held[other]
        if run not in _held or _held[run].job != batch.job:
            _held.pop(run, None)
            _held[run] = _Held(batch.job, Runner(load_job()), time.monotonic())
        outcome = _held[run].runner.run(batch)
        _held[run].last_used = time.monotonic()
        return outcome


def release(run: str) -> None:
    """Frees the decoders that this process built for a run."""
    with _lock:
        _held.pop(run, None)
