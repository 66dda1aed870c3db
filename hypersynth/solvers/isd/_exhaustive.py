"""Lower bounds from disjoint information sets, after Brouwer and Zimmermann, with weights and on a coset.

Once every choice up to some weight has been tried within each set, a solution that was not met weighs more
than that in each, and so more than the sum. Where too few hyperedges are left for a further set, it borrows
some from earlier ones. Those count nothing, so every choice among them is tried.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.runtime.jit._bits import count_bits
from hypersynth.runtime.jit._kernel import kernel
from hypersynth.solvers._precision import common_unit
from hypersynth.solvers.isd._systematic import MARK, SystematicForm, add_rows, edges_of, exchange

TURN_SECONDS = 0.002  # about what the work between two turns takes
_WORK = 2_000_000  # of a turn
_REPORT_WORK = 100_000  # of handing a solution to the caller
_MOST_BORROWED = 30
_MOST_SETS = 64
_ROUNDING = 1e-11  # of a sum of weights, relative to it


class _Choices(NamedTuple):
    """An information set, with its columns in rising order of what they count."""

    columns: Array  # int64[columns, words + 2]
    counted: Array  # [columns + 1]: infinite at the end
    column_weights: Array  # [columns]
    row_weights: Array  # [paid rows]
    least_weights: Array  # [paid rows + 1]: of so many rows


class _Path(NamedTuple):
    """A depth-first search. Entry d of each array describes the first d columns that are chosen."""

    totals: Array  # int64[depths, words + 2]: their sum with the syndrome
    counted: Array
    weights: Array
    next_columns: Array  # one more than the column chosen at this depth, or the first to try
    depth: Array  # [1]: negative once all is tried
    least_untried: Array  # [1]: what the least choice beyond the threshold counts


class _ExhaustedSet:
    """An information set, and how far it has been searched.

    Attributes:
        reach: Every choice that counts less has been tried.
        work: That of the last search, or an estimate for the first.
    """

    def __init__(self, form: SystematicForm, is_own: Array) -> None:
        self.reach = 0.0
        self.work = 2 ** int(np.count_nonzero(~is_own))
        self._form = form
        counted = np.where(is_own, form.column_weights[:-1], 0.0)
        self._order = np.argsort(counted, kind="stable")
        self._step = float(np.median(counted[is_own])) / 3 if is_own.any() else 0.0
        self._choices = _Choices(
            columns=np.ascontiguousarray(form.words[:, self._order].T),
            counted=np.r_[counted[self._order], np.inf],
            column_weights=form.column_weights[self._order],
            row_weights=form.row_weights,
            least_weights=np.r_[0.0, np.cumsum(np.sort(form.row_weights))],
        )

    def deepen(self, missing: float, ceiling: Callable[[], float]) -> Iterator[tuple[int, Array | None]]:
        """Raises `reach` by a step, or by `missing`. Yields its work, and solutions up to the ceiling."""
        threshold = self.reach + min(self._step, missing) if self.reach else 0.0
        depths = len(self._order) + 1
        path = _Path(
            totals=np.zeros((depths, len(self._form.words)), np.int64),
            counted=np.zeros(depths),
            weights=np.zeros(depths),
            next_columns=np.zeros(depths, np.int64),
            depth=np.zeros(1, np.int64),
            least_untried=np.full(1, np.inf),
        )
        path.totals[0] = self._form.words[:, -1]
        if not self.reach and path.totals[0, MARK]:
            yield _REPORT_WORK, edges_of(self._form, self._order[:0])
        self.work = 0
        while path.depth[0] >= 0:
            length, work = _try_choices(self._choices, path, threshold, ceiling(), _WORK // 2)
            self.work += work
            if length:
                yield work + _REPORT_WORK, edges_of(self._form, self._order[path.next_columns[:length] - 1])
            else:
                yield work + _REPORT_WORK // 5, None
        self.reach = float(path.least_untried[0])


def exhaust(form: SystematicForm, best: Callable[[], float]) -> Iterator[tuple[float, Array | None]]:
    """Solutions that may be lighter than `best()`, and None after each turn, each with a bound.

    The bound holds for the solutions that are lighter than `best()` and have not been yielded. It ends at
    infinity.
    """
    weights = np.r_[form.row_weights, form.column_weights]
    unit = common_unit(weights)
    whole = unit is not None and weights.sum() / unit < 2**52
    scale = unit if whole and unit else 1.0
    if whole:
        form = form._replace(
            row_weights=np.rint(form.row_weights / scale), column_weights=np.rint(form.column_weights / scale)
        )

    def ceiling() -> float:
        return float(np.rint(best() / scale)) - 1 if whole else best() * (1 + _ROUNDING)

    sets = []
    for information_set in _disjoint_sets(form):
        sets.append(information_set)
        yield 0.0, None
    spent = 0
    while (reach := math.fsum(each.reach for each in sets)) <= ceiling() and reach < math.inf:
        bound = reach * scale if whole else reach * (1 - _ROUNDING)
        cheapest = min(sets, key=lambda each: each.work)
        for work, edges in cheapest.deepen(ceiling() - reach, ceiling):
            if edges is not None:
                yield bound, edges
            spent += work
            if spent >= _WORK:
                spent = 0
                yield bound, None
    yield math.inf, None


def _disjoint_sets(form: SystematicForm) -> Iterator[_ExhaustedSet]:
    """The form's own information set, and then others, each with the heaviest hyperedges that are left."""
    yield _ExhaustedSet(form, np.ones(form.num_columns, bool))
    is_unused = np.ones(len(form.row_weights), bool)
    for _ in range(_MOST_SETS - 1):
        form = form.copy()
        is_own = np.zeros(form.num_columns, bool)
        for row in np.flatnonzero(is_unused).tolist():
            holders = np.flatnonzero(form.words[row >> 6, :-2] >> (row & 63) & ~is_own)
            if len(holders):
                exchange(form, row, int(holders[0]))
                is_own[holders[0]] = True
                is_unused[row] = False
            if is_own.all():
                break
        if not is_own.any() or np.count_nonzero(~is_own) > _MOST_BORROWED:
            return
        yield _ExhaustedSet(form, is_own)


@kernel
def _try_choices(
    choices: _Choices, path: _Path, threshold: float, ceiling: float, budget: int
) -> tuple[int, int]:
    """Carries on through the choices that count up to `threshold`, for about `budget` of work.

    Stops at a solution of weight up to `ceiling`. Returns its number of columns, or 0, and the work done.
    """
    columns, counted, column_weights, row_weights, least_weights = choices
    totals, path_counted, path_weights, next_columns, _, _ = path
    paid_words = np.uint64((len(row_weights) + 63) >> 6)
    choice_work = 3 + len(row_weights) // 32
    one = np.uint64(1)  # indices are unsigned, to spare numba's test for a negative one
    level = path.depth[0]
    least_untried = path.least_untried[0]
    length = 0
    work = 0
    while level >= 0 and work < budget and not length:
        depth = np.uint64(level)
        column = np.uint64(next_columns[depth])
        so_far = path_counted[depth] + counted[column]
        if so_far > threshold:
            least_untried = min(least_untried, so_far)
            level -= 1
            continue
        next_columns[depth] = column + one
        work += choice_work

        num_rows = 0
        for word in range(paid_words):
            num_rows += count_bits(totals[depth, word] ^ columns[column, word])
        weight = path_weights[depth] + column_weights[column]
        may_be_light = weight + least_weights[np.uint64(num_rows)] <= ceiling
        with_next = so_far + counted[column + one]
        if with_next > threshold:
            least_untried = min(least_untried, with_next)
            if not may_be_light:
                continue

        level += 1
        for word in range(columns.shape[1]):
            totals[depth + one, word] = totals[depth, word] ^ columns[column, word]
        path_counted[depth + one] = so_far
        path_weights[depth + one] = weight
        next_columns[depth + one] = column + one
        work += 10
        if may_be_light and totals[depth + one, MARK] != 0:
            work += num_rows
            if add_rows(weight, totals[depth + one], row_weights, ceiling) <= ceiling:
                length = level
    path.depth[0] = level
    path.least_untried[0] = least_untried
    return length, work
