"""Users' numbers: checked at the door, and added up without rounding where they are integers."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, Self

import numpy as np

from hypersynth.core._batch import Array


@dataclass(frozen=True, eq=False)
class Weights:
    floats: Array
    integers: Array | None  # Python's own, if every weight is one

    @classmethod
    def of(cls, values: Iterable[Any], place: Callable[[int], str]) -> Self:
        """`place` names the weight at an index, for messages."""
        listed = values.tolist() if isinstance(values, np.ndarray) else list(values)
        kinds = set(map(type, listed))
        for kind in kinds:
            if not issubclass(kind, Real | Decimal | np.bool_):
                at = list(map(type, listed)).index(kind)
                raise TypeError(f"{place(at)} is {listed[at]!r}, which is not a real number")
        try:
            floats = np.array(listed, float)
        except OverflowError:
            at = max(range(len(listed)), key=lambda at: abs(listed[at]))
            raise ValueError(f"{place(at)} is too large for a float") from None
        for at in np.flatnonzero(~np.isfinite(floats))[:1].tolist():
            raise ValueError(f"{place(at)} is {listed[at]}, but must be finite")
        if np.abs(floats / 2**64).sum() > 2.0**957:
            raise ValueError("the weights are so large that their sums overflow: scale them down")
        whole = all(issubclass(kind, Integral) for kind in kinds)
        return cls(floats, np.array(list(map(int, listed)), object) if whole else None)

    @property
    def rounded(self) -> bool:
        """Whether these are integers with more digits than their floats can tell apart."""
        largest = np.abs(self.floats).max(initial=0)
        return self.integers is not None and largest > 2**53 and largest > 2**40 * math.gcd(*self.integers)

    def total(self, counts: Array) -> float:
        """The sum of each weight times its count, which is a mask or small integers."""
        used = np.flatnonzero(counts)
        if self.integers is not None:
            return sum((self.integers[used] * counts[used].astype(int).astype(object)).tolist())
        return math.fsum((self.floats[used] * counts[used]).tolist())

    def shifted(self, value: float, gap: float) -> float:
        """A bound `gap` away from `value`: whole if the weights are."""
        if self.integers is not None:
            return value + int(math.copysign(math.floor(abs(gap) * (1 + 1e-12)), gap))
        return value + gap
