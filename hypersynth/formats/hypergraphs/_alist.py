"""MacKay's alist format: a sparse 0/1 matrix, listed by columns and then again by rows."""

from collections.abc import Iterator

from hypersynth.core._hypergraph import Hypergraph
from hypersynth.formats._limits import MAX_EDGES, MAX_VERTICES
from hypersynth.formats._records import Records, SplitLine
from hypersynth.formats._text import Text


def read_alist(text: Text, rows_first: bool = False) -> Hypergraph:
    """The ldpc package writes the rows first. Here, `columns` are whichever come first."""
    lines, (first, second) = Records(text), ("row", "column") if rows_first else ("column", "row")
    limits = (MAX_VERTICES, MAX_EDGES) if rows_first else (MAX_EDGES, MAX_VERTICES)
    header = lines.header(f"{first}s {second}s", 2)
    num_columns = lines.count(header.line, header.fields[0], f"{first}s", limits[0])
    num_rows = lines.count(header.line, header.fields[1], f"{second}s", limits[1])
    largest = lines.header(f"largest {first} degree, largest {second} degree", 2)
    column_limit, row_limit = (
        lines.count(largest.line, field, "entries", MAX_EDGES) for field in largest.fields
    )
    column_degrees = _read_degrees(lines, header, num_columns, first, column_limit)
    row_degrees = _read_degrees(lines, header, num_rows, second, row_limit)

    # Zeros pad the lists. An empty list is all padding or a blank line, so it takes no record.
    unpadded = (SplitLine(line, [field for field in fields if field != "0"]) for line, fields in lines.rest)
    lines.rest = (record for record in unpadded if record.fields)
    columns = [entries for _, entries in _read_lists(lines, column_degrees, first, second, num_rows)]
    expected: list[set[int]] = [set() for _ in range(num_rows)]
    for column, rows in enumerate(columns, 1):
        for row in rows:
            expected[row - 1].add(column)
    for row, (line, entries) in enumerate(_read_lists(lines, row_degrees, second, first, num_columns)):
        if disputed := expected[row].symmetric_difference(entries):
            message = f"the lists of {second} {row + 1} and of {first} {min(disputed)} disagree."
            raise lines.text.error(line, message)
    lines.expect_end(header, f"{num_columns} {first}s and {num_rows} {second}s")
    if rows_first:
        return Hypergraph.from_edges(expected, vertices=range(1, num_columns + 1))
    return Hypergraph.from_edges(columns, vertices=range(1, num_rows + 1))


def _read_degrees(lines: Records, header: SplitLine, count: int, what: str, limit: int) -> list[int]:
    degrees: list[int] = []
    first_line = None
    while len(degrees) < count and (record := next(lines.rest, None)):  # some writers wrap long lines
        first_line = first_line or record.line
        if degrees and len(degrees) + len(record.fields) > count:
            break
        degrees += [lines.count(record.line, field, f"entries in a {what}", limit) for field in record.fields]
    if len(degrees) != count:
        message = f"the header on line {header.line} gives {count} {what}s, but {len(degrees)} have a degree."
        raise lines.text.error(first_line, message)
    return degrees


def _read_lists(
    lines: Records, degrees: list[int], what: str, other: str, num_others: int
) -> Iterator[tuple[int | None, list[int]]]:
    line = None
    for number, degree in enumerate(degrees, 1):
        if degree == 0:
            yield line, []
            continue
        record = next(lines.rest, None)
        if record is None:
            raise lines.text.error(
                line, f"the file ends before the list of {what} {number} of {len(degrees)}."
            )
        line = record.line
        entries = [lines.index(line, field, other, num_others) for field in record.fields]
        if len(entries) != degree:
            raise lines.text.error(
                line, f"{what} {number} has degree {degree}, but lists {len(entries)} {other}s."
            )
        if len(set(entries)) != degree:
            raise lines.text.error(
                line, f"{what} {number} lists a {other} twice, but entries must be 0 or 1."
            )
        yield line, entries
