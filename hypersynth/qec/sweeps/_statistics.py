"""Intervals and tests for counts of decoding errors.

Two decoders that saw the same shots mostly fail together, so the paired functions take the number of
shots on which both failed. Treating the counts as independent would overstate the doubt.
"""

import math

from scipy import special


def binomial_interval(errors: int, shots: int, *, confidence: float = 0.95) -> tuple[float, float]:
    """The exact (Clopper-Pearson) interval of an error rate.

    >>> [round(limit, 4) for limit in binomial_interval(10, 1000)]
    [0.0048, 0.0183]
    """
    if not 0 <= errors <= shots:
        raise ValueError(f"Expected 0 <= errors <= shots, got {errors} errors in {shots} shots.")
    tail = _tail(confidence)
    low = special.betaincinv(errors, shots - errors + 1, tail) if errors else 0.0
    high = special.betaincinv(errors + 1, shots - errors, 1 - tail) if errors < shots else 1.0
    return float(low), float(high)


def paired_ratio_interval(
    first: int, second: int, both: int, *, confidence: float = 0.95
) -> tuple[float, float]:
    """The interval of `first / second`, two decoders' errors on the same shots, `both` of them shared.

    This is Bonett and Price's hybrid of two Wilson intervals (Statistics in Medicine 25, 2006), which
    stays sound for small counts. The upper limit is infinite when `second` is 0.

    >>> [round(limit, 2) for limit in paired_ratio_interval(150, 100, 80)]
    [1.29, 1.75]
    """
    _check_pair(first, second, both)
    either = first + second - both
    if either == 0:
        return 0.0, math.inf
    paired_spread = math.sqrt((either - both + 2) / ((first + 1) * (second + 1)))
    separate_spread = sum(math.sqrt(1 / (count + 1) - 1 / (either + 2)) for count in (first, second))
    z = float(-special.ndtri(_tail(confidence))) * paired_spread / separate_spread
    first_low, first_high = _wilson_interval(first, either, z)
    second_low, second_high = _wilson_interval(second, either, z)
    return first_low / second_high, first_high / second_low if second else math.inf


def paired_p_value(first: int, second: int, both: int) -> float:
    """The two-sided p-value of McNemar's exact test that two decoders fail equally often.

    >>> round(paired_p_value(30, 22, 20), 4)
    0.0386
    """
    _check_pair(first, second, both)
    if first == second:
        return 1.0
    return min(1.0, 2 * float(special.bdtr(min(first, second) - both, first + second - 2 * both, 0.5)))


def _wilson_interval(count: int, total: int, z: float) -> tuple[float, float]:
    centre = count + z * z / 2
    radius = z * math.sqrt(count * (total - count) / total + z * z / 4)
    return (centre - radius if count else 0.0) / (total + z * z), (centre + radius) / (total + z * z)


def _tail(confidence: float) -> float:
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must lie between 0 and 1, got {confidence}.")
    return (1 - confidence) / 2


def _check_pair(first: int, second: int, both: int) -> None:
    if not 0 <= both <= min(first, second):
        raise ValueError(f"{both} shared errors do not fit counts of {first} and {second}.")
