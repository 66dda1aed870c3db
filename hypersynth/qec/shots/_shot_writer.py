"""Writes predictions in stim's six shot formats, a chunk at a time."""

import itertools
from collections.abc import Iterable
from typing import IO

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.qec.shots._shots import pack, regroup


def write_observables(file: IO[bytes], format: str, chunks: Iterable[Array]) -> None:
    """Writes chunks of observable flips, uint8[shots, observables], as they arrive."""
    for flips in regroup(chunks, 64) if format == "ptb64" else chunks:
        if format == "b8":
            file.write(pack(flips).tobytes())
        elif format == "01":
            file.write(np.pad(flips + ord("0"), ((0, 0), (0, 1)), constant_values=ord("\n")).tobytes())
        elif format == "ptb64":
            if len(flips) < 64:
                raise ValueError(
                    f"ptb64 holds only whole groups of 64 shots, but {len(flips)} are left over."
                )
            file.write(pack(flips.T).tobytes())
        else:
            # Few rows are distinct, so each is formatted once.
            distinct, which = np.unique(flips, axis=0, return_inverse=True)
            records = [_sparse_record(np.flatnonzero(row).tolist(), len(row), format) for row in distinct]
            file.write(b"".join(records[index] for index in which.ravel().tolist()))


def _sparse_record(ones: list[int], bits: int, format: str) -> bytes:
    if format == "hits":
        return (",".join(map(str, ones)) + "\n").encode()
    if format == "dets":
        return ("shot" + "".join(f" L{one}" for one in ones) + "\n").encode()
    runs = (after - before - 1 for before, after in itertools.pairwise([-1, *ones, bits]))
    return b"".join(b"\xff" * (run // 255) + bytes([run % 255]) for run in runs)
