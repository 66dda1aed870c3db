"""Lines of numbers under a header of counts, as Gset, alist, Matrix Market and hMETIS have them."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from hypersynth.formats._numbers import is_number, whole_number
from hypersynth.formats._text import Text, excerpt


class Record(NamedTuple):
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


def records(text: Text) -> Iterator[Record]:
    """The lines from the header on, without comments, blank lines or titles."""
    split = (Record(number, split_fields(line)) for number, line in text.data_lines())
    return itertools.dropwhile(lambda record: is_title(record.fields), (r for r in split if r.fields))


class Records:
    """Takes a file's records in order, and checks them against the counts in its header."""

    def __init__(self, text: Text, lines: Iterator[Record] | None = None) -> None:
        self.text, self.rest = text, records(text) if lines is None else lines

    def header(self, layout: str, *sizes: int) -> Record:
        """The next record, which must have one of these numbers of fields. `layout` names them."""
        header = next(self.rest, None)
        if header is None:
            raise self.text.error(None, f"the file ends before its line '{layout}'.")
        self.require_size(header, layout, *sizes)
        return header

    def require_size(self, record: Record, layout: str, *sizes: int) -> None:
        if len(record.fields) not in sizes:
            raise self.text.error(
                record.line, f"expected '{layout}', found {excerpt(' '.join(record.fields))}."
            )

    def take(self, header: Record, count: int, what: str) -> Iterator[Record]:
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

    def expect_end(self, header: Record, promised: str) -> None:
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

    def index(self, line: int, field: str, what: str, count: int) -> int:
        index = whole_number(field)
        if index is None or not 1 <= index <= count:
            message = f"{what} {excerpt(field)} is not a whole number from 1 to the header's {count}."
            raise self.text.error(line, message)
        return index
