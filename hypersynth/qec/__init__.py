"""Decoding of quantum error correction experiments that stim describes."""

from hypersynth.qec._circuits import si1000_memory
from hypersynth.qec._collect import collect

__all__ = [
    "collect",
    "si1000_memory",
]
