"""When a bound on non-negative weights proves a solution optimal, with rounding accounted for."""

import math
from collections.abc import Sequence

import numpy as np

from hypersynth.core._batch import Array


def common_unit(weights: Array) -> float | None:
    """A number of which all weights are whole multiples, as 0.01 is of prices, to double precision."""
    sizes = np.unique(np.abs(weights[weights != 0]))
    if not len(sizes):
        return 1.0
    for parts in (1, 2**6):  # exact in binary, however many digits they have
        if sizes[-1] <= 2**62 / parts and (sizes * parts == np.rint(sizes * parts)).all():
            return float(np.gcd.reduce((sizes * parts).astype(np.int64))) / parts
    for base in (1.0, float(sizes[0]), float(f"1e{max(math.floor(math.log10(sizes[0])), -300)}")):
        for digits in range(10):
            if float(sizes[-1]) / base * 10**digits > 2**40:
                break
            scaled = sizes / base * 10**digits
            if (np.abs(scaled - np.rint(scaled)) <= 5e-16 * scaled).all():
                return base * float(np.gcd.reduce(np.rint(scaled).astype(np.int64))) / 10**digits
    return None


def settle(bound: float, cost: float, unit: float | None) -> float:
    """Turns a bound that floating-point sums produced into a safe one: `cost` itself if it is proven."""
    safe = max(bound, 0.0) * (1 - 1e-12)
    if unit is not None:
        safe = math.ceil(safe / unit) * unit
        return cost if safe > cost - unit / 2 else safe
    return cost if bound >= cost else safe


def exact_addends(sizes: Array) -> Array:
    """Weights >= 0 in proportion to `sizes`, in a type that adds whole and half numbers without rounding.

    That is float64 while their sum is small or they are not such numbers, then int64, then Python's integers.
    """
    total = sizes.sum()
    if total < 2**52 or (sizes % 0.5).any():
        return sizes
    if total < 2**60:
        return (2 * sizes).astype(np.int64)
    return np.array([2 * int(size) + (size % 1 > 0) for size in sizes.tolist()], object)


def exact_sums(places: Sequence[Array], terms: Array, size: int) -> Array:
    """Adds each term at each of its places. Terms that cancel take no digits from the others."""
    sums, rest = np.zeros(size), terms
    while largest := max(rest.max(initial=0), -rest.min(initial=0)):
        step = 2.0 ** max(math.frexp(largest)[1] + (len(places) * len(rest)).bit_length() - 53, -1074)
        leading = rest / step
        np.trunc(leading, out=leading)
        leading *= step  # whole steps, and few enough that any sum of them is exact
        sums += sum(np.bincount(each, leading, size) for each in places)
        rest = np.subtract(rest, leading, out=leading)
    return sums
