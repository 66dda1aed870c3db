"""Stim's six shot formats, read a chunk at a time.

Stim's own Python functions take a whole file by its path, so they can neither stream nor share a pipe.
Shots are bit-packed as stim packs them: uint8[shots, ceil(bits / 8)], lowest bit first.
"""

import contextlib
import io
import itertools
import os
import re
import stat
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, NamedTuple

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.formats._text import FilePath, excerpt, marked_encoding
from hypersynth.qec.shots._shots import pack, regroup

# Enough shots that a decoder's cost per call vanishes, and few enough for a lively progress bar.
_CHUNK_SHOTS = 8192
# Of packed shots. Text and unpacked bits take eight times as much.
_CHUNK_BYTES = 2 << 20

_HITS = re.compile(r"(?:(?:0|[1-9][0-9]{0,17})(?:[ \t]*+,[ \t]*+(?=[0-9])|$))*+")
_DETS = re.compile(r"shot(?:\s++[DL][0-9]{1,18})*+", re.IGNORECASE)
_TEXT_SIGNS = {
    "01": re.compile(rb"(?:[01]++\r?\n)++[01]*+\r?"),
    "dets": re.compile(rb"shot[\r\n ][shotDL0-9 \r\n]*+"),
    "hits": re.compile(rb"(?=[^,]*+,[0-9])(?=[^\n]*+\n)[0-9,\r\n]++"),
}


class Shots(NamedTuple):
    """A chunk of shots, bit-packed."""

    detectors: Array
    observables: Array


def shots_per_chunk(bits: int, workers: int = 1) -> int:
    return max(1, min(_CHUNK_SHOTS, 8 * _CHUNK_BYTES // max(bits, 1))) * workers


def read_shots(
    path: FilePath | None,
    format: str,
    *,
    num_detectors: int,
    num_observables: int = 0,
    chunk_shots: int | None = None,
) -> Iterator[Shots]:
    """Yields chunks of `chunk_shots` shots, and then the rest. `None` and "-" are standard input."""
    from_stdin = path is None or path == "-"
    name = "standard input" if path is None or from_stdin else os.fspath(path)
    source = _Source(name, format, num_detectors, num_observables)
    size = chunk_shots or shots_per_chunk(source.bits)
    with contextlib.nullcontext(sys.stdin.buffer) if from_stdin else open(name, "rb") as file:
        for packed in regroup(_PARSERS[format](source, file, size), size):
            yield source.split(packed)


def estimate_shots(path: FilePath | None, format: str, bits: int) -> int | None:
    """How many shots a file holds if its size tells, for a progress bar."""
    bytes_per_shot = {"01": bits + 1, "b8": (bits + 7) // 8, "ptb64": bits / 8}.get(format)
    if path is None or not bytes_per_shot or not os.path.isfile(path):
        return None
    return int(os.path.getsize(path) / bytes_per_shot)


@dataclass(frozen=True)
class _Source:
    """What a file is expected to hold."""

    name: str
    format: str
    num_detectors: int
    num_observables: int

    @property
    def bits(self) -> int:
        return self.num_detectors + self.num_observables

    @property
    def width(self) -> int:
        return (self.bits + 7) // 8

    def error(self, problem: str, line: int | None = None) -> ValueError:
        parts = [f"{self.num_detectors} detectors"] * (self.num_detectors > 0 or self.num_observables == 0)
        parts += [f"{self.num_observables} observables"] * (self.num_observables > 0)
        place = f"{self.name}, line {line}" if line else self.name
        expected = f"Expected the {self.format} format with {self.bits} bits per shot ({' and '.join(parts)})"
        flag = " and --in_includes_appended_observables" if self.num_detectors else ""
        return ValueError(f"{place}: {problem}. {expected}; check the model, the format flag{flag}.")

    def split(self, packed: Array) -> Shots:
        whole, spare = divmod(self.num_detectors, 8)
        tail = np.unpackbits(packed[:, whole:], axis=1, count=spare + self.num_observables, bitorder="little")
        return Shots(np.hstack([packed[:, :whole], pack(tail[:, :spare])]), pack(tail[:, spare:]))

    def from_ones(self, count: int, shots: Array, positions: Array) -> Array:
        packed = np.zeros((count, self.width), np.uint8)
        np.bitwise_or.at(packed, (shots, positions >> 3), (1 << (positions & 7)).astype(np.uint8))
        return packed


def _blocks(source: _Source, file: IO[bytes], size: int) -> Iterator[bytes]:
    """The bytes of a binary format. Text would often pass for them, so it is looked for first."""
    block = file.read(max(size, 1))
    start = block[:4096].removeprefix(b"\xef\xbb\xbf")
    # A few bytes can spell anything by chance, except a line of just the right width.
    if len(start) >= 32 or start.find(b"\n") in (source.bits, source.bits + 1) or start.startswith(b"shot"):
        for format, sign in _TEXT_SIGNS.items():
            if sign.fullmatch(start):
                raise source.error(f"this looks like text in the {format} format")
    while block:
        yield block
        block = file.read(size)


def _records(source: _Source, file: IO[bytes], size: int, count: int, what: str) -> Iterator[Array]:
    """Yields uint8[up to `count`, `size`] from a file of fixed-size records."""

    def check_length(length: int) -> None:
        if length and (not size or length % size):
            raise source.error(f"{length} bytes are not a whole number of {what} of {size} bytes")

    length = 0
    for block in _blocks(source, file, size * max(count, 4096 // (size + 1))):
        if length == 0:
            check_length(_bytes_left(file) + len(block))  # before anything is decoded
        length += len(block)
        check_length(length)
        yield np.frombuffer(block, np.uint8).reshape(-1, size)


def _bytes_left(file: IO[bytes]) -> int:
    """What remains of a regular file; 0 for a pipe."""
    try:
        status = os.fstat(file.fileno())
    except OSError:
        return 0
    return status.st_size - file.tell() if stat.S_ISREG(status.st_mode) else 0


def _parse_b8(source: _Source, file: IO[bytes], count: int) -> Iterator[Array]:
    done = 0
    for packed in _records(source, file, source.width, count, "shots"):
        if source.bits % 8:
            for shot in np.flatnonzero(packed[:, -1] >> (source.bits % 8))[:1]:
                raise source.error(f"shot {done + shot} (counting from 0) has a bit set past its end")
        done += len(packed)
        yield packed


def _parse_ptb64(source: _Source, file: IO[bytes], count: int) -> Iterator[Array]:
    for groups in _records(source, file, 8 * source.bits, max(1, count // 64), "64-shot groups"):
        words = groups.reshape(len(groups), source.bits, 8)
        shots = [pack(words[:, :, shot >> 3] & (1 << (shot & 7))) for shot in range(64)]
        yield np.stack(shots, axis=1).reshape(-1, source.width)


def _parse_r8(source: _Source, file: IO[bytes], count: int) -> Iterator[Array]:
    period = source.bits + 1  # each shot ends in one more set bit
    done, rest = 0, b""
    for block in _blocks(source, file, max(1 << 16, source.width)):
        data = rest + block
        runs = np.frombuffer(data, np.uint8)
        has_one = runs != 255
        reached = np.cumsum(runs.astype(np.int64) + has_one)
        shots, positions = np.divmod(reached[has_one] - 1, period)
        is_end = positions == source.bits
        complete = int(reached[-1] // period)
        if is_end.sum() != complete:
            shot = done + np.setdiff1d(np.arange(complete), shots[is_end])[0]
            raise source.error(f"a run of zeros passes the end of shot {shot} (counting from 0)")
        kept = ~is_end & (shots < complete)
        yield source.from_ones(complete, shots[kept], positions[kept])
        done += complete
        rest = data[np.searchsorted(reached, complete * period, side="right") :]
    if rest:
        raise source.error(f"the data ends in the middle of shot {done} (counting from 0)")


def _lines(source: _Source, file: IO[bytes], count: int) -> Iterator[list[tuple[int, str]]]:
    """Yields lists of (number, stripped line), without comments. A blank line is a shot only in hits."""
    start = file.peek(256)[:256] if hasattr(file, "peek") else b""
    text = io.TextIOWrapper(file, encoding=marked_encoding(start) or "utf-8", errors="replace")
    longest = 4096 + source.bits * (1 if source.format == "01" else len(str(source.bits)) + 3)
    keep_blank = source.format == "hits" or (source.format == "01" and source.bits == 0)
    batch, characters = [], 0
    try:
        for number, line in enumerate(iter(lambda: text.readline(longest), ""), 1):
            if "\x00" in line[:256]:
                raise source.error("this looks like a binary format, such as b8", number)
            if len(line) == longest:
                raise source.error(f"the line has {longest} characters or more", number)
            line = line.strip().strip("\ufeff\x1a")
            if not line.startswith("#") and (line or keep_blank):
                batch.append((number, line))
                characters += len(line)
            if len(batch) == count or characters > _CHUNK_BYTES:
                yield batch
                batch, characters = [], 0
        if batch:
            yield batch
    finally:
        if not file.closed:
            text.detach()  # or the wrapper would close standard input


def _parse_01(source: _Source, file: IO[bytes], count: int) -> Iterator[Array]:
    for batch in _lines(source, file, count):
        digits = np.frombuffer("".join(line for _, line in batch).encode(), np.uint8) - ord("0")
        if digits.max(initial=0) > 1 or any(len(line) != source.bits for _, line in batch):
            for number, line in batch:
                if line.strip("01"):
                    raise source.error(f"{excerpt(line)} is not made of 0 and 1", number)
                if len(line) != source.bits:
                    raise source.error(f"this shot has {len(line)} bits", number)
        yield pack(digits.reshape(len(batch), source.bits))


def _parse_sparse_text(source: _Source, file: IO[bytes], count: int) -> Iterator[Array]:
    parse_line = _hits_in_line if source.format == "hits" else _dets_in_line
    for batch in _lines(source, file, count):
        rows = [parse_line(source, number, line) for number, line in batch]
        for (number, line), ones in zip(batch, rows, strict=True):
            if len(set(ones)) < len(ones):
                raise source.error(f"{excerpt(line)} names a bit twice", number)
        shots = np.repeat(np.arange(len(rows)), [len(ones) for ones in rows])
        yield source.from_ones(len(rows), shots, np.fromiter(itertools.chain.from_iterable(rows), np.int64))


def _hits_in_line(source: _Source, number: int, line: str) -> list[int]:
    # Leading zeros are refused because a line of the 01 format would otherwise pass for an index.
    if not _HITS.fullmatch(line):
        raise source.error(f"{excerpt(line)} is not a list of indices separated by commas", number)
    ones = list(map(int, line.split(","))) if line else []
    if ones and max(ones) >= source.bits:
        raise source.error(f"the index {max(ones)} is out of range", number)
    return ones


def _dets_in_line(source: _Source, number: int, line: str) -> list[int]:
    if not _DETS.fullmatch(line):
        raise source.error(f"{excerpt(line)} is not like 'shot D3 D7 L0'", number)
    ones = []
    for word in line.split()[1:]:
        first, end = (0, source.num_detectors) if word[0] in "Dd" else (source.num_detectors, source.bits)
        ones.append(first + int(word[1:]))
        if ones[-1] >= end:
            raise source.error(f"{word} is out of range", number)
    return ones


_PARSERS = {
    "01": _parse_01,
    "b8": _parse_b8,
    "r8": _parse_r8,
    "ptb64": _parse_ptb64,
    "hits": _parse_sparse_text,
    "dets": _parse_sparse_text,
}
