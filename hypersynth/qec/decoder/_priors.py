"""Each shot's own error probabilities: from a user's array, by error, to odds by hyperedge.

The kernels take a probability of 0 or 1 as merely extreme. So each correction is checked against its shot's
*certain* errors, and the rare shot that breaks one is decoded again, on a model with its own probabilities.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np
import stim
from scipy import sparse

from hypersynth.core._batch import Array, Batch, from_pairs, offsets, product, row_of_entries, stack
from hypersynth.core._checks import as_array
from hypersynth.qec.decoder._presets import Options
from hypersynth.qec.decoder._whole_shots import WholeShots
from hypersynth.qec.members._verdict import UnexplainedError, Verdict
from hypersynth.qec.model._mechanisms import Mechanisms
from hypersynth.qec.model._model import Numbering
from hypersynth.qec.shots._shots import pack
from hypersynth.runtime._interrupts import raise_if_cancelled
from hypersynth.runtime.jit._kernel import kernel

_RAREST = 1e-16  # stands in for a probability of 0, so that a shot's own priors can raise it
_EXTREME = 1e-12  # beside an error that is rarer than this, the stand-in for 0 is not negligible
_BLOCK = 64  # columns that are compared at once


class Core(Protocol):
    takes_priors: bool

    @property
    def numbering(self) -> Numbering: ...

    def verdict(
        self, packed: Array, priors: Batch | None = None, soft: bool = False, solve: bool = False
    ) -> Verdict: ...


def as_priors(given: Any, shots: int, errors: int, one_shot: bool = False) -> Any:
    """A dense or a CSR array of shots x errors. Its values are checked as they are used."""
    table = given if sparse.issparse(given) else as_array(given, "error_probabilities")
    if one_shot and table.ndim == 1:
        table = table.reshape(1, -1)
    if table.dtype.kind not in "biuf":
        raise TypeError(f"error_probabilities must be numbers, not {table.dtype}")
    if table.shape != (shots, errors):
        raise ValueError(
            f"error_probabilities has shape {table.shape}, but needs a row for each shot and a column for "
            f"each error: {(shots, errors)}"
        )
    return sparse.csr_array(table) if sparse.issparse(table) else table


def rows_of(table: Any, rows: slice) -> Any:
    """`table[rows]`, which scipy would copy."""
    if not sparse.issparse(table):
        return table[rows]
    starts = table.indptr[rows.start : rows.stop + 1]
    part, entries = sparse.csr_array((len(starts) - 1, table.shape[1])), slice(starts[0], starts[-1])
    part.data, part.indices, part.indptr = table.data[entries], table.indices[entries], starts - starts[0]
    return part


class _Errors(NamedTuple):
    probability: Array
    hyperedge: Array  # of each error, or -1
    rest: Array
    merged_at: Array  # the errors of each hyperedge
    merged: Array


class OwnPriors:
    """A shot whose priors are the model's is decoded as if it had none."""

    def __init__(
        self,
        dem: stim.DetectorErrorModel,
        core: Core,
        build: Callable[[stim.DetectorErrorModel], Core],
        options: Options,
    ) -> None:
        """`build` gives a core that takes priors."""
        self._errors, self._plain = Mechanisms.of(dem), core
        p = self._errors.probability
        # A user's members know only the model's own hyperedges.
        self._options = replace(options, members=None)
        self._has_certain = bool(_is_certain(p).any())
        fires = np.diff(self._errors.detectors.indptr) > 0
        self._is_undetectable = ~fires & (np.diff(self._errors.observables.indptr) > 0)
        if not core.takes_priors or self._has_certain:
            core = build(_never_certain(dem))
        self._core, (error, hyperedge) = core, core.numbering.merged
        of_error = np.full(len(p), -1, np.int32)
        of_error[error] = hyperedge
        starts = offsets(np.bincount(hyperedge, minlength=len(core.numbering.source)))
        self._tables = _Errors(
            p, of_error, _rest(p, of_error), starts, error[np.argsort(hyperedge, kind="stable")]
        )

    def verdict(self, packed: Array, table: Any, first_shot: int, soft: bool, solve: bool) -> Verdict:
        """Its solutions are rows of errors."""
        changes = self._changes(table, first_shot)
        if self._core is self._plain:
            return self._checked(packed, changes, soft, solve)
        differs = np.bincount(
            row_of_entries(changes), changes.data != self._tables.probability[changes.indices], len(packed)
        )
        own, same = np.flatnonzero(differs), np.flatnonzero(differs == 0)
        rows = own
        try:
            changed = self._checked(packed[own], changes[own], soft, solve)
            plain = self._plain.verdict(packed[rows := same], None, soft, solve)
        except UnexplainedError as error:
            raise UnexplainedError(int(rows[error.row])) from None
        order = np.argsort(np.r_[own, same])
        return Verdict(
            np.concatenate([changed.flips, plain.flips])[order],
            np.concatenate([changed.risk, plain.risk])[order] if soft else None,
            stack([changed.solutions, self._plain.numbering.errors(plain.solutions, table.shape[1])])[order]
            if solve
            else None,
        )

    def _changes(self, table: Any, first_shot: int) -> Batch:
        if sparse.issparse(table):
            changes = table.astype(float, copy=False)
            if not changes.has_canonical_format:
                changes = changes.copy()
                changes.sum_duplicates()
        else:
            own = self._tables.probability.astype(table.dtype if table.dtype == np.float32 else float)
            # A probability that only rounds to 0 or 1 must not pass for a given 0 or 1.
            own[_is_certain(own) & (own != self._tables.probability)] = np.nan
            changes = sparse.csr_array(_differences(np.asarray(table, own.dtype), own), shape=table.shape)
        if changes.nnz and not (changes.data.min() >= 0 and changes.data.max() <= 1):
            at = np.flatnonzero(~((changes.data >= 0) & (changes.data <= 1)))[0]
            shot = first_shot + row_of_entries(changes)[at]
            raise ValueError(
                f"error_probabilities has {changes.data[at]} for shot {shot}, "
                f"error {changes.indices[at]}, which is not between 0 and 1"
            )
        return changes

    def _checked(self, packed: Array, changes: Batch, soft: bool, solve: bool) -> Verdict:
        """`_changed`, with every certain error respected."""
        has_certain = self._has_certain | _any_by_row(changes, _is_certain(changes.data))
        if not has_certain.any():
            return self._changed(packed, changes, soft, solve)
        flips, risk, solutions = self._changed(packed, changes, soft, solve=True)
        is_suspect = self._is_extreme(solutions, changes) | self._settles_undetectable(changes)
        again = np.flatnonzero(has_certain & is_suspect)
        corrections = [solutions]
        for shot in again.tolist():
            raise_if_cancelled()
            try:
                verdict = self._on_own_model(packed[[shot]], changes[[shot]], soft)
            except UnexplainedError:
                raise UnexplainedError(shot) from None
            flips[shot] = verdict.flips[0]
            if risk is not None and verdict.risk is not None:
                risk[shot] = verdict.risk[0]
            corrections.append(verdict.solutions)
        row = np.arange(len(packed))
        row[again] = len(packed) + np.arange(len(again))
        return Verdict(flips, risk, stack(corrections)[row] if solve else None)

    def _is_extreme(self, solutions: Batch, changes: Batch) -> Array:
        """For each shot, whether it holds an error of probability near 0, or lacks one near 1."""
        usual = self._errors.probability
        rare_held, _ = _count_marked(solutions, changes, usual < _EXTREME, changes.data < _EXTREME)
        sure_held, sure = _count_marked(solutions, changes, usual > 1 - _EXTREME, changes.data > 1 - _EXTREME)
        return (rare_held > 0) | (sure_held < sure)

    def _settles_undetectable(self, changes: Batch) -> Array:
        """For each shot, whether it makes an undetectable error certain, whose risk `_changed` would keep."""
        settled = self._is_undetectable[changes.indices] & _is_certain(changes.data)
        settled &= changes.data != self._errors.probability[changes.indices]
        return _any_by_row(changes, settled)

    def _on_own_model(self, packed: Array, changes: Batch, soft: bool) -> Verdict:
        """Decodes one shot whole, on a model that is built for it. The solution is a row of errors."""
        probability = self._errors.probability.copy()
        probability[changes.indices] = changes.data
        assert self._options.preset
        options = replace(self._options, preset=self._options.preset.without_trial())
        core = WholeShots(replace(self._errors, probability=probability), options)
        core.skip_calibration()
        verdict = core.verdict(packed, None, soft, solve=True)
        return verdict._replace(solutions=core.numbering.errors(verdict.solutions, len(probability)))

    def _changed(self, packed: Array, changes: Batch, soft: bool, solve: bool) -> Verdict:
        numbering, errors = self._core.numbering, self._errors
        starts, hyperedge, odds, source, turned = _merge(
            self._tables, changes.indptr, changes.indices, changes.data, solve
        )
        shape = len(packed), len(numbering.source)
        # An error whose probability has crossed 0.5 is taken as having happened, or no longer is.
        crossed = None
        if turned:
            turned = (changes.data > 0.5) != (self._tables.probability[changes.indices] > 0.5)
            crossed = from_pairs(row_of_entries(changes)[turned], changes.indices[turned], changes.shape)
            packed = packed ^ pack(product(crossed, errors.detectors).toarray())
        priors = sparse.csr_array((odds, hyperedge, starts), shape=shape)
        flips, risk, solutions = self._core.verdict(packed, priors, soft, solve)
        if solutions is not None:
            likeliest = sparse.csr_array(
                (source - numbering.source[hyperedge], hyperedge, starts), shape=shape
            )
            moved = likeliest[row_of_entries(solutions), solutions.indices] if solutions.nnz else 0
            solutions = numbering.errors(solutions, len(errors), moved)
        if crossed is not None:
            flips = flips ^ product(crossed, errors.observables).toarray()
            solutions = None if solutions is None else solutions != crossed
        return Verdict(flips, risk, solutions)


def _is_certain(probability: Array) -> Array:
    return (probability == 0) | (probability == 1)


def _any_by_row(table: Batch, is_marked: Array) -> Array:
    """`is_marked` has a value for each stored entry."""
    return np.diff(np.searchsorted(np.flatnonzero(is_marked), table.indptr)) > 0


def _count_marked(
    solutions: Batch, changes: Batch, in_model: Array, in_changes: Array
) -> tuple[Array, Array]:
    """For each shot, the marked errors in its solution, and all of them. Changes override the model."""
    usual = in_model.astype(np.int32)
    gained = in_changes - usual[changes.indices]
    by_shot = sparse.csr_array((gained, changes.indices, changes.indptr), shape=changes.shape)
    held = solutions @ usual + by_shot.multiply(solutions).sum(axis=1)
    return held, usual.sum() + by_shot.sum(axis=1)


def _never_certain(dem: stim.DetectorErrorModel) -> stim.DetectorErrorModel:
    text = str(dem.without_tags()).replace("error(0)", f"error({_RAREST})")
    return stim.DetectorErrorModel(text.replace("error(1)", f"error({1 - _RAREST!r})"))


def _rest(p: Array, hyperedge: Array) -> Array:
    """For each error, the chance that the others of its hyperedge add up to it."""
    logs = np.log1p(-2 * np.minimum(np.minimum(p, 1 - p), 0.5 - _RAREST))
    return np.asarray(-np.expm1((np.bincount(hyperedge + 1, logs)[hyperedge + 1] - logs).clip(max=0)) / 2)


@kernel
def _differences(table: Array, own: Array) -> tuple[Array, Array, Array]:
    """The entries of each row that differ from `own`, as the arrays of a CSR matrix."""
    starts = np.zeros(len(table) + 1, np.int32)
    columns, values, count = np.empty(table.size + 1, np.int32), np.empty(table.size + 1), 0
    for row in range(len(table)):
        for start in range(0, len(own), _BLOCK):
            given, usual, differ = table[row, start : start + _BLOCK], own[start : start + _BLOCK], 0
            for i in range(len(given)):
                differ += given[i] != usual[i]
            for i in range(len(given) if differ else 0):
                columns[count], values[count] = start + i, given[i]
                count += given[i] != usual[i]
        starts[row + 1] = count
    return values[:count], columns[:count], starts


@kernel
def _merge(errors: _Errors, starts: Array, columns: Array, values: Array, solve: bool) -> tuple[Any, ...]:
    """From a CSR matrix of probabilities by error, one by hyperedge: its odds, and its likeliest error.

    That error is found only to `solve`. Last comes whether any entry has crossed 0.5.
    """
    own, of_error, rest, merged_at, merged = errors
    now, row_of, place = own.copy(), np.full(len(own), -1, np.int32), np.full(len(merged_at), -1, np.int32)
    hyperedge, source = np.empty(len(values), np.int32), np.empty(len(values), np.int32)
    odds, turned, out, count = np.empty(len(values), np.float32), False, np.zeros(len(starts), np.int32), 0
    for row in range(len(starts) - 1):
        first = count
        for at in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):  # unsigned indices are faster
            error, p = np.uint32(columns[at]), values[at]
            if p == own[error]:
                continue
            turned |= (p > 0.5) != (own[error] > 0.5)
            if of_error[error] < 0:
                continue
            h, now[error], row_of[error] = np.uint32(of_error[error]), p, row
            odd, again = rest[error] + min(p, 1 - p) * (1 - 2 * rest[error]), place[h] >= first
            if not again:
                place[h], hyperedge[np.uint32(count)], count = count, h, count + 1
            if again or solve:
                total, most = 0.0, -1.0
                for k in range(merged_at[h], merged_at[h + 1]):
                    p = now[merged[k]] if row_of[merged[k]] == row else own[merged[k]]
                    p = min(p, 1 - p)
                    total += p * (1 - 2 * total)
                    if p > most:
                        source[place[h]], most = merged[k], p
                odd = total if again else odd
            odds[np.uint32(place[h])] = odd / (1 - odd)
        out[row + 1] = count
    return out, hyperedge[:count], odds[:count], source[:count], turned
