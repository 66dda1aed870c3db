"""MacKay's alist format: a sparse 0/1 matrix, listed by columns and then again by rows."""

from collections.abc import Iterator

from hypersynth.core._hypergraph import Hypergraph
from hypersynth.formats._limits import MAX_EDGES, MAX_VERTICES
from hypersynth.formats._records import Record, expect_end, parse_count, parse_index, records, take_header
from hypersynth.formats._text import Text


def read_alist(text: Text) -> Hypergraph:
    lines = records(text)
    header = take_header(text, lines, "columns rows", (2,))
    num_columns = parse_count(text, header.line, header.fields[0], "columns", MAX_EDGES)
    num_rows = parse_count(text, header.line, header.fields[1], "rows", MAX_VERTICES)
    largest = take_header(text, lines, "largest column degree, largest row degree", (2,))
    column_limit, row_limit = (
        parse_count(text, largest.line, field, "entries", MAX_EDGES) for field in largest.fields
    )
    column_degrees = _read_degrees(text, lines, header, num_columns, "column", column_limit)
    row_degrees = _read_degrees(text, lines, header, num_rows, "row", row_limit)

    # Zeros pad the lists. An empty list is all padding or a blank line, so it takes no record.
    unpadded = (Record(line, [field for field in fields if field != "0"]) for line, fields in lines)
    lists = (record for record in unpadded if record.fields)
    columns = [entries for _, entries in _read_lists(text, lists, column_degrees, "column", "row", num_rows)]
    expected: list[set[int]] = [set() for _ in range(num_rows)]
    for column, rows in enumerate(columns, 1):
        for row in rows:
            expected[row - 1].add(column)
    for row, (line, entries) in enumerate(
        _read_lists(text, lists, row_degrees, "row", "column", num_columns)
    ):
        if disputed := expected[row].symmetric_difference(entries):
            message = f"the lists of row {row + 1} and of column {min(disputed)} disagree about their entry."
            raise text.error(line, message)
    expect_end(text, lists, header, f"{num_columns} columns and {num_rows} rows")
    return Hypergraph.from_edges(columns, vertices=range(1, num_rows + 1))


def _read_degrees(
    text: Text, lines: Iterator[Record], header: Record, count: int, what: str, limit: int
) -> list[int]:
    degrees: list[int] = []
    first_line = None
    while len(degrees) < count and (record := next(lines, None)):  # some writers wrap long lines
        first_line = first_line or record.line
        if degrees and len(degrees) + len(record.fields) > count:
            break
        degrees += [
            parse_count(text, record.line, field, f"entries in a {what}", limit) for field in record.fields
        ]
    if len(degrees) != count:
        message = f"the header on line {header.line} gives {count} {what}s, but {len(degrees)} have a degree."
        raise text.error(first_line, message)
    return degrees


def _read_lists(
    text: Text, lists: Iterator[Record], degrees: list[int], what: str, other: str, num_others: int
) -> Iterator[tuple[int | None, list[int]]]:
    line = None
    for number, degree in enumerate(degrees, 1):
        if degree == 0:
            yield line, []
            continue
        record = next(lists, None)
        if record is None:
            raise text.error(line, f"the file ends before the list of {what} {number} of {len(degrees)}.")
        line = record.line
        entries = [parse_index(text, line, field, other, num_others) for field in record.fields]
        if len(entries) != degree:
            raise text.error(line, f"{what} {number} has degree {degree}, but lists {len(entries)} {other}s.")
        if len(set(entries)) != degree:
            raise text.error(line, f"{what} {number} lists a {other} twice, but entries must be 0 or 1.")
        yield line, entries
