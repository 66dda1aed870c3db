"""Lines of numbers under a header of counts, as Gset, alist, Matrix Market and hMETIS have them."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from hypersynth.formats._limits import MAX_VERTICES
from hypersynth.formats._numbers import is_number, whole_number
from hypersynth.formats._text import Text, excerpt

MAX_TITLE_LINES = 20

_DIMACS_COMMENT = re.compile(r"[cC](?![a-zA-Z0-9])")
_PROBLEMS = {
    **dict.fromkeys(("edge", "edges", "col"), "a graph, which `read_graph` and `hypersynth maxcut` take"),
    "qubo": "a QUBO in qbsolv's format, which `read_qubo` and `hypersynth qubo` take",
    "cnf": "a CNF formula. If its clauses are XOR clauses, `read_xor_cnf` takes it",
    "wcnf": "a weighted CNF formula, which no reader here takes",
    **dict.fromkeys(("sp", "max", "min", "asn"), "a directed network, which no reader here takes"),
}


class SplitLine(NamedTuple):
    line: int
    fields: list[str]


def split_fields(line: str) -> list[str]:
    """Splits at white space, semicolons or commas. A comma inside one of several fields is a decimal mark."""
    fields = line.replace(";", " ").replace('"', " ").split()
    if "," in line and (len(fields) == 1 or any(field[0] == "," or field[-1] == "," for field in fields)):
        return " ".join(fields).replace(",", " ").split()
    return fields


def is_title(fields: list[str]) -> bool:
    """Whether a line above the header is prose. A header with one mistyped number is not."""
    return not is_number(fields[0]) or 2 * sum(map(is_number, fields)) < len(fields)


def split_lines(text: Text) -> Iterator[SplitLine]:
    """The lines that have fields, without comments."""
    split = (SplitLine(number, split_fields(line)) for number, line in text.data_lines())
    return (record for record in split if record.fields)


def records(text: Text) -> Iterator[SplitLine]:
    """The lines from the header on, without comments, blank lines or titles."""
    return itertools.dropwhile(lambda record: is_title(record.fields), split_lines(text))


def dimacs_records(text: Text) -> Iterator[SplitLine] | None:
    """The lines from DIMACS's problem line 'p KIND ...' on, without comments, or None if there is none."""
    lines = (record for record in split_lines(text) if not _DIMACS_COMMENT.match(record.fields[0]))
    for record in itertools.islice(lines, MAX_TITLE_LINES):
        first, *rest = record.fields
        if first.lower() == "p" and len(rest) > 2 and not is_number(rest[0]) and is_number(rest[-1]):
            return itertools.chain([record], lines)
        if is_number(first):
            break
    return None


def refuse_other_problem(text: Text, wanted: str) -> None:
    """Says what a file is, if its problem line names a known kind other than the one wanted."""
    for line, fields in itertools.islice(dimacs_records(text) or (), 1):
        kind = fields[1].lower()
        if kind in _PROBLEMS and _PROBLEMS[kind] != _PROBLEMS.get(wanted):
            raise text.error(line, f"'p {fields[1]}' starts {_PROBLEMS[kind]}.")


class Records:
    """Takes a file's records in order, and checks them against the counts in its header."""

    def __init__(self, text: Text, lines: Iterator[SplitLine] | None = None) -> None:
        self.text, self.rest = text, records(text) if lines is None else lines

    def header(self, layout: str, *sizes: int) -> SplitLine:
        """The next record, which must have one of these numbers of fields. `layout` names them."""
        header = next(self.rest, None)
        if header is None:
            raise self.text.error(None, f"the file ends before its line '{layout}'.")
        self.require_size(header, layout, *sizes)
        return header

    def require_size(self, record: SplitLine, layout: str, *sizes: int) -> None:
        if len(record.fields) not in sizes:
            raise self.text.error(
                record.line, f"expected '{layout}', found {excerpt(' '.join(record.fields))}."
            )

    def take(self, header: SplitLine, count: int, what: str) -> Iterator[SplitLine]:
        """The next `count` records, which `header` promised."""
        found, last = 0, header
        for last in itertools.islice(self.rest, count):
            found += 1
            yield last
        if found < count:
            message = (
                f"the header gives {count} {what}, but the file ends after {found}, on line {last.line}."
            )
            raise self.text.error(header.line, message)

    def remaining(self, what: str, limit: int) -> Iterator[SplitLine]:
        """The records that are left, where no header's count is relied on."""
        yield from itertools.islice(self.rest, limit)
        if extra := next(self.rest, None):
            raise self.text.error(extra.line, f"the {what} are over the limit of {limit:,}.")

    def variable(self, line: int, field: str, first: int) -> int:
        """A variable's number, where no header's count is relied on."""
        number = whole_number(field)
        if number is None or not first <= number <= MAX_VERTICES:
            message = f"variable {excerpt(field)} is not a whole number from {first} to {MAX_VERTICES:,}."
            raise self.text.error(line, message)
        return number

    def expect_end(self, header: SplitLine, promised: str) -> None:
        if extra := next(self.rest, None):
            more = 1 + sum(1 for _ in self.rest)
            message = (
                f"the header on line {header.line} gives {promised}, but {more} more line(s) start here."
            )
            raise self.text.error(extra.line, message)

    def count(self, line: int, field: str, what: str, limit: int) -> int:
        count = whole_number(field)
        if count is None:
            raise self.text.error(line, f"the number of {what} must be a whole number, not {excerpt(field)}.")
        if count > limit:
            raise self.text.error(line, f"{count:,} {what} are over the limit of {limit:,}.")
        return count

    def index(self, line: int, field: str, what: str, count: int, first: int = 1) -> int:
        index = whole_number(field)
        if index is None or not first <= index < first + count:
            last = f"the header's {count}" if first else f"{count - 1}, as the header's {count} count from 0"
            raise self.text.error(
                line, f"{what} {excerpt(field)} is not a whole number from {first} to {last}."
            )
        return index

    def pairs(self, rows: list[SplitLine], what: str, count: int, first: int = 1) -> list[tuple[int, int]]:
        """The first two fields of each row. They count from `first`, unless only the other start fits."""
        numbers = {
            field: whole_number(field) for field in {field for row in rows for field in row.fields[:2]}
        }
        lowest, highest = (end in numbers.values() for end in (0, count))
        first = int(highest) if lowest != highest else first
        if not all(number is not None and first <= number < first + count for number in numbers.values()):
            for line, (u, v, *_) in rows:  # only to name the first fault
                self.index(line, u, what, count, first)
                self.index(line, v, what, count, first)
        return [(numbers[fields[0]] or 0, numbers[fields[1]] or 0) for _, fields in rows]
