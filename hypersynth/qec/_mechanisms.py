"""Reading the error instructions of a stim model into arrays, within the limits on its size."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import stim
from scipy import sparse

from hypersynth._batch import Array, Batch, from_pairs, random_words, stack, xor_rows
from hypersynth.formats._text import read_text

# A whole model costs about a kilobyte per error, so this is some 20 GB. Longer ones go by windows.
MOST_ERRORS_HELD = 20_000_000
MOST_DETECTORS_HELD = 10_000_000
MOST_REPEATS = 100_000_000
MOST_DETECTORS = 20_000_000_000
MOST_OBSERVABLES = 1_000_000
DEEPEST_NESTING = 32


def load_dem(source: Any) -> stim.DetectorErrorModel:
    """A model from a `stim.DetectorErrorModel`, a `stim.Circuit`, or the path of either."""
    if isinstance(source, str | os.PathLike):
        source = read_model(source)
    if isinstance(source, stim.Circuit):
        _flat_length(source)
        if source.num_detectors > MOST_DETECTORS:
            raise ValueError(
                f"the circuit has {source.num_detectors} detectors, over the limit of {MOST_DETECTORS}"
            )
        source = source.detector_error_model(approximate_disjoint_errors=True)
    if not isinstance(source, stim.DetectorErrorModel):
        raise TypeError(f"expected a stim.DetectorErrorModel, a stim.Circuit or a path, not {source!r:.80}")
    _flat_length(source)
    for name, size, limit in (
        ("detectors", source.num_detectors, MOST_DETECTORS),
        ("observables", source.num_observables, MOST_OBSERVABLES),
    ):
        if size > limit:
            raise ValueError(f"the model has {size} {name}, over the limit of {limit}")
    return source


def require_holdable(dem: stim.DetectorErrorModel, reason: str = "") -> None:
    for name, size, limit in (
        ("errors", dem.num_errors, MOST_ERRORS_HELD),
        ("detectors", dem.num_detectors, MOST_DETECTORS_HELD),
        ("instructions", _flat_length(dem), MOST_ERRORS_HELD + MOST_DETECTORS_HELD),
    ):
        if size > limit:
            raise ValueError(
                f"the model has {size} {name}, over the limit of {limit} to hold at once{reason}"
            )


def read_model(path: str | os.PathLike[str]) -> stim.DetectorErrorModel | stim.Circuit:
    """Whichever of the two a file holds."""
    path = Path(path)
    lines = read_text(path).content.split("\n")
    depth = 0
    for number, line in enumerate(lines, 1):  # stim's parser recurses, and a deep nest would crash it
        if "{" in line or "}" in line:
            code = line.partition("#")[0]
            depth += code.count("{") - code.count("}")
            if depth > DEEPEST_NESTING:
                raise ValueError(
                    f"{path}, line {number}: blocks nest over the limit of {DEEPEST_NESTING} deep"
                )
    # The last newline matters: stim reads an unclosed tag at the very end for ever.
    text = "\n".join(lines) + "\n"
    kinds = (
        [stim.Circuit, stim.DetectorErrorModel]
        if path.suffix == ".stim"
        else [stim.DetectorErrorModel, stim.Circuit]
    )
    faults = []
    for kind in kinds:
        try:
            return kind(text)
        except (ValueError, IndexError) as error:
            faults.append(error)
    raise ValueError(f"{path} is not a detector error model or a circuit: {faults[0]}")


def _flat_length(program: stim.DetectorErrorModel | stim.Circuit) -> int:
    """How many instructions flattening would give. It refuses blocks that are past the limits."""
    counts, length = [1], 0
    text = str(program.without_tags())
    if "{" not in text:
        return len(program)
    for line in text.splitlines():
        if line.endswith("{"):
            counts.append(counts[-1] * int(line.split()[1]))
            if counts[-1] > MOST_REPEATS:
                raise ValueError(
                    f"a block repeats {counts[-1]} times in all, over the limit of {MOST_REPEATS}"
                )
            if len(counts) > DEEPEST_NESTING + 1:
                raise ValueError(f"blocks nest over the limit of {DEEPEST_NESTING} deep")
        elif line.endswith("}"):
            counts.pop()
        else:
            length += counts[-1]
    return length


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
