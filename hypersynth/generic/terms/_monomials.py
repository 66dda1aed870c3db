"""Products of bits as parities.

A product of k bits is a sum of 2^k - 1 parities. A long one is first written as the least value of short
ones, over auxiliary bits that follow the problem's own.
"""

import math
from itertools import combinations

import numpy as np

from hypersynth.core._batch import Array, Batch, from_ragged, from_rows, rows, stack
from hypersynth.generic.terms._parities import Parities

_LONGEST = 6
_FEW_VARIABLES = 12  # their products are all expanded, since they merge into at most 4,095 parities


def is_long(monomials: Batch) -> Array:
    """A mask of the products that need auxiliary bits."""
    return (np.diff(monomials.indptr) > _LONGEST) & (monomials.shape[1] > _FEW_VARIABLES)


def halvings(monomials: Batch) -> int:
    """How many binary digits the parities' costs may have below those of the coefficients."""
    longest = _LONGEST if monomials.shape[1] > _FEW_VARIABLES else _FEW_VARIABLES
    return int(min(np.diff(monomials.indptr).max(initial=1), longest)) - 1


def without_rounding(monomials: Batch, coefficients: Array) -> Array:
    """Drops the coefficients' last digits, so that states of equal energy have exactly equal costs."""
    exponent = math.frexp(np.abs(coefficients).sum())[1] + halvings(monomials) - 53
    return np.ldexp(np.rint(np.ldexp(coefficients, -exponent)), exponent)


def as_parities(monomials: Batch, coefficients: Array) -> Parities:
    """With the best auxiliary bits, a state costs the sum of the coefficients of the products that are 1."""
    if (long := is_long(monomials)).any():
        shortened, factors = _shorten(monomials[long], coefficients[long])
        short = monomials[~long]
        monomials = stack([from_ragged(short.indptr, short.indices, shortened.shape[1]), shortened])
        coefficients = np.r_[coefficients[~long], factors]
    size = monomials.shape[1]
    orders = np.diff(monomials.indptr)
    terms = [from_rows([], size)]
    costs = [np.zeros(0)]
    for order in np.unique(orders).tolist():
        table = monomials[orders == order].indices.reshape(-1, max(order, 1))
        shares = np.ldexp(coefficients[orders == order], 1 - order)
        for length in range(1, order + 1):
            subsets = np.array(list(combinations(range(order), length)))
            variables = table[:, subsets].ravel()
            terms.append(from_ragged(np.arange(0, len(variables) + 1, length), variables, size))
            costs.append(np.repeat(shares if length % 2 else -shares, len(subsets)))
    return Parities.merged(stack(terms), np.concatenate(costs))


def _shorten(monomials: Batch, coefficients: Array) -> tuple[Batch, Array]:
    size = monomials.shape[1]
    pending = [(row.tolist(), factor) for row, factor in zip(rows(monomials), coefficients, strict=True)]
    done = []
    while pending:
        bits, factor = pending.pop()
        if len(bits) <= _LONGEST:
            done.append((bits, factor))
            continue
        auxiliary = size
        size += 1
        if factor < 0:
            # -x1...xk is the least of y (k - 1 - x1 - ... - xk). Repeats keep the factor k - 1 from rounding.
            done += [([bit, auxiliary], factor) for bit in bits]
            done += [([auxiliary], -factor)] * (len(bits) - 1)
        else:
            # A product A B is the least of y A + (1 - y) B.
            first, second = bits[: len(bits) // 2], bits[len(bits) // 2 :]
            pending += [([*first, auxiliary], factor), (second, factor), ([*second, auxiliary], -factor)]
    return from_rows([np.array(bits) for bits, _ in done], size), np.array([factor for _, factor in done])
