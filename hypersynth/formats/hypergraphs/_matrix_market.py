"""NIST's Matrix Market format, for 0/1 matrices.

scipy's reader is not used: it allocates what the header claims, sums repeated entries, and takes
neither titles nor other encodings.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from hypersynth.core._batch import entries
from hypersynth.core._hypergraph import Hypergraph
from hypersynth.formats._limits import MAX_BYTES, MAX_EDGES, MAX_VERTICES
from hypersynth.formats._numbers import parse_weights
from hypersynth.formats._records import Records, SplitLine, split_fields
from hypersynth.formats._text import Text, excerpt

_BANNER_WORDS = (
    ("matrix",),
    ("coordinate", "array"),
    ("pattern", "integer", "unsigned-integer", "real", "double"),
    ("general", "symmetric"),
)


def find_banner(text: Text) -> SplitLine | None:
    """The line that starts with %%MatrixMarket, without that word. Titles may precede it."""
    for number, line in itertools.islice(text.lines(), 20):
        if line.lower().lstrip("%").startswith("matrixmarket") and line.startswith("%"):
            return SplitLine(number, split_fields(line.lower())[1:])
    return None


def read_mtx(text: Text) -> Hypergraph:
    layout, field_type, symmetry = _read_banner(text)
    dense, symmetric = layout == "array", symmetry == "symmetric"
    lines = Records(text)
    header = lines.header("rows columns" + ("" if dense else " entries"), 2 if dense else 3)
    num_rows = lines.count(header.line, header.fields[0], "rows", MAX_VERTICES)
    num_columns = lines.count(header.line, header.fields[1], "columns", MAX_EDGES)
    if symmetric and num_rows != num_columns:
        raise text.error(header.line, f"a symmetric matrix cannot be {num_rows} by {num_columns}.")
    if dense:
        count = num_rows * (num_rows + 1) // 2 if symmetric else num_rows * num_columns
        parts = ["value"]
    else:
        count = lines.count(header.line, header.fields[2], "entries", MAX_BYTES)
        parts = ["row", "column"] if field_type == "pattern" else ["row", "column", "value"]

    places = _array_places(num_rows, num_columns, symmetric)
    columns: defaultdict[int, dict[int, bool]] = defaultdict(dict)
    for line, fields in lines.take(header, count, "entries"):
        lines.require_size(SplitLine(line, fields), " ".join(parts), len(parts))
        if dense:
            row, column = next(places)
        else:
            row = lines.index(line, fields[0], "row", num_rows)
            column = lines.index(line, fields[1], "column", num_columns)
        if row in columns[column]:
            raise text.error(line, f"the entry in row {row}, column {column} is given twice.")
        value = parts[-1] != "value" or _parse_bit(text, line, fields[-1])
        if value or not dense:
            columns[column][row] = value
            if symmetric:
                columns[row][column] = value
    lines.expect_end(header, f"{count} entries")

    filled = {column: [row for row, value in rows.items() if value] for column, rows in columns.items()}
    edges = [filled.get(column, ()) for column in range(1, num_columns + 1)]
    return Hypergraph.from_edges(edges, vertices=range(1, num_rows + 1))


def format_mtx(g: Hypergraph) -> str:
    if np.any(g.weights != 1) or g.num_observables:
        raise ValueError(
            "Matrix Market cannot hold this hypergraph's weights or observables. Write HIF, "
            "or drop them on purpose with Hypergraph.from_matrix(g.incidence)."
        )
    banner = "%%MatrixMarket matrix coordinate pattern general"
    lines = [banner, f"{g.num_vertices} {g.num_edges} {g.incidence.nnz}"]
    lines += [f"{row + 1} {column + 1}" for row, column in entries(g.incidence)]
    return "\n".join(lines) + "\n"


def _read_banner(text: Text) -> list[str]:
    banner = find_banner(text)
    if banner is None or len(banner.fields) != len(_BANNER_WORDS):
        example = "%%MatrixMarket matrix coordinate pattern general"
        raise text.error(banner.line if banner else 1, f"expected a first line like '{example}'.")
    for word, choices in zip(banner.fields, _BANNER_WORDS, strict=True):
        if word not in choices:
            message = f"a matrix of zeros and ones is {' or '.join(choices)}, not {excerpt(word)}."
            raise text.error(banner.line, message)
    return banner.fields[1:]


def _array_places(num_rows: int, num_columns: int, symmetric: bool) -> Iterator[tuple[int, int]]:
    """An array lists its entries column by column, and a symmetric one only its lower triangle."""
    for column in range(1, num_columns + 1):
        for row in range(column if symmetric else 1, num_rows + 1):
            yield row, column


def _parse_bit(text: Text, line: int, field: str) -> bool:
    if field in ("0", "1"):
        return field == "1"
    try:
        (value,) = parse_weights(text, [(line, field)])
    except ValueError:
        value = -1
    if value not in (0, 1) or field == "+":
        raise text.error(line, f"entries must be 0 or 1, not {excerpt(field)}.")
    return value == 1
