"""Splits delimited text into rows of cells, finding the delimiter by itself."""

import ast
import csv
import io
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from hypersynth.formats._limits import MAX_COLUMNS, MAX_EDGES
from hypersynth.formats._numbers import is_number
from hypersynth.formats._records import SplitLine
from hypersynth.formats._text import COMMENT_MARKS, Text, excerpt

_SAMPLE_LINES = 200
_MAX_ATTRIBUTES = 100
_DECLARED_DELIMITER = re.compile(r'"?sep=([^\n"])"?\n', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_PADDING_TAB = re.compile(r"(?<=[,;|])\t++|(?<!\t)\t++(?=[,;|])")
_ENDS_IN_DECIMAL_COMMA = re.compile(r"[^\s,]++ ++[^\s,]++ ++[-+]?\d++(?:,\d++)?")
_WITH_ATTRIBUTES = re.compile(r"(\S++)\s++(\S++)\s++(\{.*\})")
_NUMPY_SCALAR = re.compile(r"np\.(?:float|int)\d\d?\(([^()]*+)\)")


@dataclass(frozen=True)
class Table:
    """Rows without their trailing empty cells. `delimiter` is None for white space."""

    rows: list[SplitLine]
    delimiter: str | None
    comments: list[SplitLine]
    written: dict[int, int]  # by line: how many cells a row had with its trailing empty ones, if it had any


def split_table(text: Text) -> Table:
    if text.content.count("\n") > MAX_EDGES:
        raise text.error(None, f"the table is over the limit of {MAX_EDGES:,} lines.")
    declared = _DECLARED_DELIMITER.match(text.content)
    if declared:
        text = Text(text.name, text.content[declared.end() - 1 :])
    sample = [line for _, line in itertools.islice(text.data_lines(), _SAMPLE_LINES)]
    if sample and all(_WITH_ATTRIBUTES.fullmatch(line) for line in sample):
        return Table(_attribute_rows(text), None, [], {})

    delimiter = declared[1] if declared else _find_delimiter(sample)
    split = _word_rows(text) if delimiter is None else _delimited_rows(text, delimiter)
    rows = [row for row in split if any(row.fields)]
    written = {line: len(cells) for line, cells in rows if not cells[-1] and delimiter}
    for line, cells in rows:
        while line in written and not cells[-1]:
            cells.pop()
        if len(cells) > MAX_COLUMNS:
            raise text.error(line, f"{len(cells):,} cells are over the limit of {MAX_COLUMNS:,} in a row.")
    comments = [
        SplitLine(number, [cell.strip() for cell in line.split(delimiter)])
        for number, line in text.lines()
        if line.startswith(COMMENT_MARKS)
    ]
    return Table(rows, delimiter, comments, written)


def _find_delimiter(sample: list[str]) -> str | None:
    sample = [_PADDING_TAB.sub("", _QUOTED.sub("_", line)) for line in sample]
    if all(len(words := line.split()) > 1 and all(map(is_number, words)) for line in sample):
        return None  # plain numbers, perhaps with a mix of tabs and spaces
    # Titles come first, so the later lines decide.
    body = sample[len(sample) // 2 :]
    for delimiter in "\t;|":
        if all(delimiter in line for line in body):
            return delimiter
    if all(_ENDS_IN_DECIMAL_COMMA.fullmatch(line) for line in body):
        return None
    commonest = max("\t;,|", key=lambda delimiter: sum(delimiter in line for line in sample))
    share = sum(commonest in line for line in sample) / len(sample)
    return commonest if share > 0.5 or all(commonest in line for line in body) else None


def _word_rows(text: Text) -> Iterator[SplitLine]:
    for number, line in text.data_lines():
        words = [quoted or bare for quoted, bare in _WORD.findall(line)] if '"' in line else line.split()
        yield SplitLine(number, words)


def _delimited_rows(text: Text, delimiter: str) -> Iterator[SplitLine]:
    start = 0  # the line on which the row being read began; 0 between rows

    def feed() -> Iterator[str]:
        # Inside a quoted cell, a line that looks blank or like a comment is part of the cell.
        nonlocal start
        for number, line in enumerate(io.StringIO(text.content), 1):
            if start or not (line.isspace() or line.lstrip().startswith(COMMENT_MARKS)):
                start = start or number
                yield line.rstrip() + "\n"

    try:
        for cells in csv.reader(feed(), delimiter=delimiter, skipinitialspace=True, strict=True):
            yield SplitLine(start, [cell.strip() for cell in cells])
            start = 0
    except csv.Error as error:
        raise text.error(start, f"cannot split this row into cells; check its quotes ({error}).") from None


def _attribute_rows(text: Text) -> list[SplitLine]:
    """The table that networkx's default edge list stands for. Its lines read: a b {'weight': 3}."""
    edges, names = [], dict[str, None]()
    for number, line in text.data_lines():
        match = _WITH_ATTRIBUTES.fullmatch(line)
        try:
            attributes = ast.literal_eval(_NUMPY_SCALAR.sub(r"\1", match[3])) if match else None
        except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
            attributes = None
        if match is None or not isinstance(attributes, dict):
            raise text.error(number, f"expected 'node node {{attributes}}', found {excerpt(line)}.")
        cells = {str(name): str(value) for name, value in attributes.items()}
        names.update(dict.fromkeys(cells))
        if len(names) > _MAX_ATTRIBUTES:
            raise text.error(number, f"the edges have over {_MAX_ATTRIBUTES} different attributes.")
        edges.append((number, match[1], match[2], {"weight": "1"} | cells))
    rows = [
        SplitLine(number, [u, v, *(cells.get(name, "") for name in names)]) for number, u, v, cells in edges
    ]
    return [SplitLine(0, ["source", "target", *names]), *rows]
