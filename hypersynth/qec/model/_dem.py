"""The ways in to a stim model: objects, files and matrices, within the limits on its size."""

import math
import os
import re
from contextlib import suppress
from typing import Any

import numpy as np
import stim

from hypersynth.core._batch import rows
from hypersynth.core._checks import as_binary_matrix
from hypersynth.formats._text import Text, extension, read_text

# A whole model costs about a kilobyte per error, so this is some 20 GB. Longer ones go by windows.
MOST_ERRORS_HELD = 20_000_000
MOST_DETECTORS_HELD = 10_000_000
MOST_REPEATS = 100_000_000
MOST_DETECTORS = 20_000_000_000
MOST_OBSERVABLES = 1_000_000
DEEPEST_NESTING = 32
MOST_BYTES = 16 << 30  # of a file, or of what it unpacks to

_LINE_WITH_BRACE = re.compile(r"^[^{}\n]*+[{}].*", re.MULTILINE)
_TAG_COMMENT_OR_BRACE = re.compile(r"\[[^\]]*+|#.*|([{}])")


def load_dem(source: Any, *, decompose: bool = False) -> stim.DetectorErrorModel:
    """A model from a `stim.DetectorErrorModel`, a `stim.Circuit`, or the path of either.

    With `decompose`, a circuit's errors get their `^` parts, if they all can.
    """
    if isinstance(source, str | os.PathLike):
        source = read_model(source)
    if isinstance(source, stim.Circuit):
        require_within_limits(source)
        source = dem_of_circuit(source, decompose=decompose)
    if not isinstance(source, stim.DetectorErrorModel):
        raise TypeError(f"expected a stim.DetectorErrorModel, a stim.Circuit or a path, not {source!r:.80}")
    require_within_limits(source)
    return source


def dem_of_circuit(circuit: stim.Circuit, *, decompose: bool) -> stim.DetectorErrorModel:
    if decompose:
        with suppress(ValueError):
            return circuit.detector_error_model(approximate_disjoint_errors=True, decompose_errors=True)
    return circuit.detector_error_model(approximate_disjoint_errors=True)


def require_within_limits(
    program: stim.DetectorErrorModel | stim.Circuit, most_detectors: int = MOST_DETECTORS
) -> None:
    _flat_length(program)
    kind = "circuit" if isinstance(program, stim.Circuit) else "model"
    _require_at_most(most_detectors, program.num_detectors, "detectors", kind=kind)
    _require_at_most(MOST_OBSERVABLES, program.num_observables, "observables", kind=kind)


def require_holdable(dem: stim.DetectorErrorModel, reason: str = "") -> None:
    why = f" to hold at once{reason}"
    _require_at_most(MOST_ERRORS_HELD, dem.num_errors, "errors", why)
    _require_at_most(MOST_DETECTORS_HELD, dem.num_detectors, "detectors", why)
    _require_at_most(MOST_ERRORS_HELD + MOST_DETECTORS_HELD, _flat_length(dem), "instructions", why)


def _require_at_most(limit: int, size: int, what: str, why: str = "", *, kind: str = "model") -> None:
    if size > limit:
        raise ValueError(f"the {kind} has {size} {what}, over the limit of {limit}{why}")


def read_model(path: str | os.PathLike[str]) -> stim.DetectorErrorModel | stim.Circuit:
    """Whichever of the two a file holds."""
    kinds = [stim.DetectorErrorModel, stim.Circuit]
    return _read(
        path, kinds[::-1] if extension(path) == ".stim" else kinds, "a detector error model or a circuit"
    )


def read_circuit(path: str | os.PathLike[str]) -> stim.Circuit:
    return _read(path, [stim.Circuit], "a stim circuit")


def _read(path: str | os.PathLike[str], kinds: list[Any], expected: str) -> Any:
    text = read_text(path, most_bytes=MOST_BYTES)
    _refuse_deep_nests(text)
    faults = []
    for kind in kinds:
        try:
            return kind(text.content + "\n")  # stim reads an unclosed tag at the very end for ever
        except (ValueError, IndexError) as error:
            faults.append((kind, error))
    # Stim names no line. The kind that gets furthest is the one that was meant.
    line, fault = max(((_bad_line(text, kind), error) for kind, error in faults), key=lambda x: x[0])
    place = f"line {line}: " if line < math.inf else ""
    raise ValueError(f"{path} is not {expected}: {place}{fault}")


def _bad_line(text: Text, kind: Any) -> float:
    for number, line in text.lines():
        try:
            kind("" if _braces(line) else line + "\n")
        except (ValueError, IndexError):
            return number
    return math.inf


def _braces(line: str) -> list[str]:
    """Those outside tags and comments. A tag may hold #, and a comment may hold [."""
    return [brace for brace in _TAG_COMMENT_OR_BRACE.findall(line) if brace]


def _refuse_deep_nests(text: Text) -> None:
    """Stim's parser recurses, and a deep nest would crash it."""
    depth = 0
    for line in _LINE_WITH_BRACE.finditer(text.content) if "{" in text.content else ():
        for brace in _braces(line[0]):
            depth += 1 if brace == "{" else -1
            if depth > DEEPEST_NESTING:
                number = text.content.count("\n", 0, line.start()) + 1
                raise text.error(number, f"blocks nest over the limit of {DEEPEST_NESTING} deep")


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


def dem_from_matrices(checks: Any, probabilities: Any, observables: Any) -> stim.DetectorErrorModel:
    checks = as_binary_matrix(checks, "H")
    count = checks.shape[1]
    flips = as_binary_matrix(
        np.zeros((0, count), bool) if observables is None else observables, "observables"
    )
    if flips.shape[1] != count:
        raise ValueError(f"observables has shape {flips.shape}, but needs {count} columns, as H has")
    p = np.asarray(probabilities)
    if p.dtype.kind not in "iuf":
        raise TypeError(f"error_probabilities must be numbers, not {p.dtype}")
    if p.shape not in ((), (count,)):
        raise ValueError(f"error_probabilities has shape {p.shape}, but H has {count} columns")
    p = np.broadcast_to(p.astype(float), count)
    for column in np.flatnonzero(~((p >= 0) & (p <= 1)))[:1]:
        raise ValueError(f"error_probabilities[{column}] is {p[column]}, which is not between 0 and 1")
    lines = [
        " ".join([f"error({chance!r})", *(f"D{d}" for d in fired), *(f"L{o}" for o in flipped)])
        for chance, fired, flipped in zip(p.tolist(), rows(checks.T), rows(flips.T), strict=True)
    ]
    lines += [f"detector D{checks.shape[0] - 1}"] if checks.shape[0] else []
    lines += [f"logical_observable L{flips.shape[0] - 1}"] if flips.shape[0] else []
    return stim.DetectorErrorModel("\n".join(lines))
