"""Checking arrays of detection events, and packing them as stim does."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.core._checks import as_array


def unpack(packed: Array, count: int) -> Array:
    if count == 0:
        return np.zeros((len(packed), 0), bool)
    return np.unpackbits(packed, axis=1, count=count, bitorder="little").view(bool)


def pack(bits: Array) -> Array:
    return np.packbits(bits, axis=1, bitorder="little")


def as_events(events: Any, name: str, dimensions: int) -> Array:
    """An array of numbers or bools. Its values are left to `checked_bits` or `checked_bytes`."""
    array = as_array(events, name)
    if array.size and array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must have a bool, integer or float dtype, not {array.dtype}")
    if array.ndim != dimensions:
        kind = "one-dimensional" if dimensions == 1 else "two-dimensional, with one row per shot"
        raise ValueError(f"{name} must be {kind}, but has shape {array.shape}")
    return array


def check_width(shots: Array, num_detectors: int, packed: bool) -> None:
    size, width = (num_detectors + 7) // 8, shots.shape[1]
    if packed and (width != size or (shots.size and shots.dtype.kind not in "iu")):
        raise ValueError(
            f"packed shots of {num_detectors} detectors need {size} bytes, not {width} of {shots.dtype}"
        )
    if not packed and width != num_detectors:
        hint = ". If they are bit-packed, pass bit_packed_shots=True" if width == size else ""
        raise ValueError(f"the model has {num_detectors} detectors, but a shot has {width} values{hint}")


def checked_bits(shots: Array, first_shot: int = 0, first_detector: int = 0) -> Array:
    bits = shots.astype(bool, copy=False)
    if shots.dtype != bool and not np.array_equal(bits, shots):
        shot, detector = np.argwhere(bits != shots)[0]
        place = (
            f"shot {first_shot + shot} has {shots[shot, detector]} at detector {first_detector + detector}"
        )
        raise ValueError(f"{place}, but detection events must be 0 or 1")
    return bits


def checked_bytes(shots: Array, num_detectors: int, first_shot: int) -> Array:
    if shots.size and shots.dtype != np.uint8 and (shots.min() < 0 or shots.max() > 255):
        shot, byte = np.argwhere((shots < 0) | (shots > 255))[0]
        raise ValueError(
            f"shot {first_shot + shot} has {shots[shot, byte]} at byte {byte}, which is not a byte"
        )
    for shot in (
        np.flatnonzero(shots[:, -1] >> num_detectors % 8)[:1] if num_detectors % 8 and shots.size else ()
    ):
        raise ValueError(f"shot {first_shot + shot} has a bit set past the model's {num_detectors} detectors")
    return shots.astype(np.uint8, copy=False)


def regroup(pieces: Iterable[Array], size: int) -> Iterator[Array]:
    """The same shots in chunks of `size`, and then the rest."""
    rest = None
    for piece in pieces:
        rest = piece if rest is None or not len(rest) else np.concatenate([rest, piece])
        while len(rest) >= size:
            yield rest[:size]
            rest = rest[size:]
    if rest is not None and len(rest):
        yield rest
