"""Reading the error instructions of a stim model into arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import stim
from scipy import sparse

from hypersynth.core._batch import Array, Batch, from_pairs, random_words, stack, xor_rows
from hypersynth.qec.model._dem import require_holdable


@dataclass(frozen=True)
class Mechanisms:
    """Independent errors, one to a row. A target named twice in an error has cancelled."""

    probability: Array
    detectors: Batch
    observables: Batch
    source: Array  # the error's number among those of the flattened model

    @classmethod
    def of(cls, dem: stim.DetectorErrorModel) -> Self:
        require_holdable(dem)
        lines = str(dem.without_tags().flattened()).splitlines()
        return cls.parse(
            [line for line in lines if line.startswith("error")], dem.num_detectors, dem.num_observables
        )

    @classmethod
    def parse(
        cls, lines: list[str], num_detectors: int, num_observables: int, shifts: Array | None = None
    ) -> Self:
        """From error lines as stim prints them, each with its shift of detectors.

        Going through text is many times faster than visiting stim's targets one by one.
        """
        text = (
            " ".join(lines)
            .replace("error(", "-1 ")
            .replace("L", "-2 ")
            .translate({ord(c): None for c in ")^D"})
        )
        tokens = np.array(text.split(), np.float64)
        starts = tokens == -1
        line = np.cumsum(starts) - 1
        is_probability, is_observable = np.roll(starts, 1), np.roll(tokens == -2, 1)
        is_detector = (tokens >= 0) & ~is_probability & ~is_observable
        detector = tokens[is_detector] + (0 if shifts is None else shifts[line[is_detector]])
        return cls(
            tokens[is_probability],
            from_pairs(line[is_detector], detector, (len(lines), num_detectors)),
            from_pairs(line[is_observable], tokens[is_observable], (len(lines), num_observables)),
            np.arange(len(lines)),
        )

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(
            np.concatenate([part.probability for part in parts]),
            stack([part.detectors for part in parts]),
            stack([part.observables for part in parts]),
            np.concatenate([part.source for part in parts]),
        )

    def __getitem__(self, at: Array) -> Self:
        return type(self)(self.probability[at], self.detectors[at], self.observables[at], self.source[at])

    def __len__(self) -> int:
        return len(self.probability)

    def shifted(self, by: int, num_detectors: int, sources_by: int = 0) -> Self:
        """The same errors, on detectors `by` further along a model of `num_detectors`."""
        old = self.detectors
        indices = (old.indices.astype(np.int64) + by).astype(np.int32 if num_detectors < 2**31 else np.int64)
        moved = sparse.csr_array((old.data, indices, old.indptr), shape=(len(self), num_detectors))
        return type(self)(self.probability, moved, self.observables, self.source + sources_by)

    def names(self) -> Array:
        """A uint64 for each error, equal where the detectors and the observables are."""
        fired = xor_rows(self.detectors, random_words(self.detectors.shape[1], 3))
        return fired ^ xor_rows(self.observables, random_words(self.observables.shape[1], 4))

    def extent(self) -> tuple[Array, Array]:
        """Each error's first and last detector, or -1 and -1."""
        indptr, padded = self.detectors.indptr, np.r_[self.detectors.indices, -1].astype(np.int64)
        blind = indptr[1:] == indptr[:-1]
        return np.where(blind, -1, padded[indptr[:-1]]), np.where(blind, -1, padded[indptr[1:] - 1])
