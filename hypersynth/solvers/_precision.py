"""When a bound on non-negative weights proves a solution optimal, with rounding accounted for."""

import math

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
    return cost if bound >= cost * (1 - 1e-15) else safe
