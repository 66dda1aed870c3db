"""Gset and DIMACS graphs: the counts of nodes and edges, then one edge on each line."""

import itertools
import re
from collections.abc import Iterator

from hypersynth.formats._limits import MAX_EDGES, MAX_VERTICES
from hypersynth.formats._numbers import is_number, parse_weights, whole_number
from hypersynth.formats._records import Record, Records, records
from hypersynth.formats._text import Text, excerpt

_PROBLEM_LINE = re.compile(r"p\s+(?:edges?|col)\s+\d+\s+\d+", re.IGNORECASE)


def read_gset(text: Text, decimal: str | None) -> tuple[range, list[tuple[int, int]], list[float] | None]:
    """Returns the nodes, the ends of each edge, and the weights if the file has any."""
    lines = Records(text, _dimacs_records(text) if _has_problem_line(text) else None)
    header = lines.header("nodes edges", 2)
    num_nodes = lines.count(header.line, header.fields[0], "nodes", MAX_VERTICES)
    num_edges = lines.count(header.line, header.fields[1], "edges", MAX_EDGES)
    ends, cells = [], []
    for line, fields in lines.take(header, num_edges, "edges"):
        lines.require_size(Record(line, fields), "node node weight", 2, 3)
        u, v = (lines.index(line, field, "node", num_nodes) for field in fields[:2])
        ends.append((u, v))
        cells.append((line, fields[2] if len(fields) == 3 else ""))
    lines.expect_end(header, f"{num_edges} edges")
    weighted = any(cell for _, cell in cells)
    weights = (
        parse_weights(text, cells, decimal=decimal, semicolons=";" in text.content) if weighted else None
    )
    return range(1, num_nodes + 1), ends, weights


def starts_with_counts(text: Text) -> bool:
    """Whether the first line of numbers gives counts rather than an edge. Raises if it could be either."""
    if _has_problem_line(text):
        return True
    lines = records(text)
    first = next(lines, None)
    if first is None or len(first.fields) != 2:
        return False
    num_nodes, num_edges = map(whole_number, first.fields)
    if num_nodes is None or num_edges is None:
        return False
    found = 0
    for found, (_, fields) in enumerate(lines, 1):
        if found == 1 and len(fields) > 2:
            return all(map(is_number, fields[:3]))
        if found > num_edges or not all(1 <= (whole_number(field) or 0) <= num_nodes for field in fields):
            return False
    if found < num_edges:
        return False
    raise text.error(
        first.line,
        f"'{num_nodes} {num_edges}' may be an edge, or the counts of nodes and edges. "
        "Set the option `format` to edgelist or gset.",
    )


def _has_problem_line(text: Text) -> bool:
    first = next(_without_dimacs_comments(text), None)
    return first is not None and _PROBLEM_LINE.fullmatch(" ".join(first.fields)) is not None


def _without_dimacs_comments(text: Text) -> Iterator[Record]:
    split = (Record(number, line.split()) for number, line in text.data_lines())
    return (record for record in split if record.fields[0].lower() != "c")


def _dimacs_records(text: Text) -> Iterator[Record]:
    """The lines 'p edge N M' and 'e U V [W]' without their letters."""
    lines = _without_dimacs_comments(text)
    for line, fields in itertools.islice(lines, 1):
        yield Record(line, fields[2:])
    for line, fields in lines:
        if fields[0].lower() != "e":
            raise text.error(line, f"expected 'e node node', found {excerpt(' '.join(fields))}.")
        yield Record(line, fields[1:])
