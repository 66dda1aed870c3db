"""The names by which `qec/lanes` knows structs and buffers."""

from typing import Any

import numpy as np

from hypersynth.runtime.jit._buffers import CHECKED, Bytes, Doubles, Floats, Ints, Vectors, Words
from hypersynth.runtime.jit._struct import Struct, numba_type

__all__ = ["CHECKED", "Bundle", "Bytes", "Doubles", "Floats", "Ints", "Vectors", "Words", "numba_type"]


class Bundle(Struct):
    """A struct that flattens the arrays that it is given."""

    def __setattr__(self, name: str, value: Any) -> None:
        if np.ndim(value) > 1 and type(self).__annotations__[name] != Vectors:
            value = np.ravel(value)
        super().__setattr__(name, value)
