"""Edge lists and CSV: which rows are titles, which is the header, and what each column holds."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal

from hypersynth.formats._numbers import is_number, parse_weights, whole_number
from hypersynth.formats._records import Record
from hypersynth.formats._table import Table, split_table
from hypersynth.formats._text import COMMENT_MARKS, Text, excerpt

_END_NAMES = (
    ("source", "target"),
    ("node1", "node2"),
    ("from", "to"),
    ("src", "dst"),
    ("source", "destination"),
    ("origin", "destination"),
    ("fromnode", "tonode"),
    ("fromnodeid", "tonodeid"),
    ("nodea", "nodeb"),
    ("vertex1", "vertex2"),
    ("id1", "id2"),
    ("start", "end"),
    ("tail", "head"),
    ("u", "v"),
    ("i", "j"),
)
_WEIGHT_NAMES = {"weight", "weights", "distance", "cost", "length", "sign"}
_ROW_NUMBER_NAMES = {"", "id", "edgeid", "index", "key", "row", "unnamed0"}
_MAX_TITLE_ROWS = 20
_MISSING_VALUES = {"nan", "na", "n/a", "null", "none"}
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|DIV/0!|NAME\?|NULL!|NUM!|REF!|VALUE!)")


@dataclass(frozen=True)
class Columns:
    """What the user said about the columns. Each is given by its name, or by its number from 1."""

    source: str | int | None
    target: str | int | None
    weight: str | int | Literal[False] | None
    header: bool | None

    def names(self) -> set[str]:
        given = (self.source, self.target, self.weight)
        return {_key(name) for name in given if isinstance(name, str) and not name.isdecimal()}


def read_edge_table(
    text: Text, columns: Columns, decimal: str | None
) -> tuple[list[Hashable], list[tuple[Hashable, Hashable]], list[float] | None]:
    """Returns the nodes, the ends of each edge, and the weights if the file has any."""
    table = split_table(text)
    if not any(len(row.fields) > 1 for row in table.rows):
        line = table.rows[0].line if table.rows else None
        raise text.error(line, "found no edges. Each needs a line with two nodes.")
    header, rows = _separate_header(text, table, columns)
    width = len(header.fields) if header else max(2, _usual_width(rows))
    if header and rows and all(len(row.fields) == width + 1 for row in rows) and _counts_up(rows):
        header, width = Record(header.line, ["", *header.fields]), width + 1  # R names no row-number column
    for line, cells in rows:
        if len(cells) > width:
            others = f"the header on line {header.line} has" if header else "other rows have"
            hint = "Quote a cell that holds the delimiter, and start a comment with '# '."
            raise text.error(line, f"this row has {len(cells)} cells, but {others} {width}. {hint}")

    layout = _Layout(text, header, rows, width)
    source, target, weight = layout.choose(columns)
    _refuse_rows_taken_for_comments(text, table, rows, width)
    sources, targets = layout.cells(source), layout.cells(target)
    labels = _labels(text, rows, sources, targets)
    ends = [(labels[u], labels[v]) for u, v in zip(sources, targets, strict=True)]
    if weight is None:
        return list(dict.fromkeys(labels.values())), ends, None
    numbered = [(row.line, cell) for row, cell in zip(rows, layout.cells(weight), strict=True)]
    weights = parse_weights(text, numbered, decimal=decimal, semicolons=table.delimiter == ";")
    return list(dict.fromkeys(labels.values())), ends, weights


def _labels(text: Text, rows: list[Record], sources: list[str], targets: list[str]) -> dict[str, Hashable]:
    """The node that each spelling stands for, in order of first appearance."""
    lines: dict[str, int] = {}
    for row, u, v in zip(rows, sources, targets, strict=True):
        if not u or not v or _SPREADSHEET_ERROR.fullmatch(u) or _SPREADSHEET_ERROR.fullmatch(v):
            raise text.error(row.line, f"an edge needs two nodes, found {excerpt(row.fields)}.")
        lines.setdefault(u, row.line)
        lines.setdefault(v, row.line)
    # All or none become integers, so that 7 and 007 stay apart and labels can be sorted.
    integers = {spelling: _integer_label(spelling) for spelling in lines}
    words = [spelling for spelling, integer in integers.items() if integer is None]
    if not words:
        return dict(integers)
    if len(words) < len(lines) and all(word.casefold() in _MISSING_VALUES for word in words):
        raise text.error(lines[words[0]], f"the nodes are numbers, so {words[0]!r} is a missing node.")
    first_spelling: dict[str, str] = {}  # an accented letter can be one character or two
    return {label: first_spelling.setdefault(unicodedata.normalize("NFC", label), label) for label in lines}


def _integer_label(spelling: str) -> int | None:
    digits = spelling.removeprefix("-")
    value = whole_number(digits) if not re.match(r"0\d", digits) else None
    if digits == spelling:
        return value
    return -value if value else None


def names_both_ends(cells: list[str]) -> bool:
    return _named_ends([_key(cell) for cell in cells]) is not None


def _key(name: str) -> str:
    """A column's name without letter case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def _named_ends(keys: list[str]) -> tuple[int, int] | None:
    return next(((keys.index(u), keys.index(v)) for u, v in _END_NAMES if u in keys and v in keys), None)


def _usual_width(rows: list[Record]) -> int:
    widths = Counter(len(row.fields) for row in reversed(rows))  # on a tie, titles lose to later rows
    return widths.most_common(1)[0][0] if rows else 0


def _counts_up(rows: list[Record]) -> bool:
    return all(row.fields[0] == str(number) for number, row in enumerate(rows, 1))


def _separate_header(text: Text, table: Table, columns: Columns) -> tuple[Record | None, list[Record]]:
    """Drops the titles, and returns the header, if there is one, and the rows of edges."""
    rows, width = table.rows, _usual_width(table.rows)
    uses = Counter(cell for row in rows for cell in set(row.fields[:2]))
    last = rows[-1].fields
    numbered_nodes = len(last) > 1 and all(map(is_number, last[:2]))

    def could_be_edge(cells: list[str]) -> bool:
        ends = [cell for cell in cells[:2] if cell]
        return len(ends) == 2 and (all(map(is_number, ends)) or any(uses[cell] > 1 for cell in ends))

    def names_columns(cells: list[str]) -> bool:
        keys = {_key(cell) for cell in cells}
        if len(cells) < 2 or (table.delimiter is None and len(cells) not in (width - 1, width)):
            return False
        if columns.names():
            return columns.names() <= keys
        if any(map(is_number, cells)) and (table.delimiter is None or {"u", "i"} & keys):
            return False
        return names_both_ends(cells) or any(_key(cell) in _WEIGHT_NAMES for cell in cells[2:])

    def is_title(cells: list[str]) -> bool:
        if sum(map(bool, cells)) < 2:
            return cells[0] != "" and uses[cells[0]] == 1 and not is_number(cells[0])
        if could_be_edge(cells) or len(cells) == width:
            return False
        if table.delimiter is not None and len(cells) > width:
            return False  # a header whose last columns are mostly empty
        return numbered_nodes or (len(cells) > 2 and not is_number(cells[2]))

    if columns.header is not False:
        for index, row in enumerate(rows[:_MAX_TITLE_ROWS]):
            clear = len(row.fields) > 2 and not any(map(is_number, row.fields)) and is_number(last[-1])
            if names_columns(row.fields) and (clear or columns.names() or not could_be_edge(row.fields)):
                return row, rows[index + 1 :]
            if could_be_edge(row.fields) or any(map(is_number, row.fields[2:width])):
                break

    start = next((i for i, row in enumerate(rows[:_MAX_TITLE_ROWS]) if not is_title(row.fields)), 0)
    first, rest = rows[start], rows[start + 1 :]
    if columns.header is not None:
        return (first, rest) if columns.header else (None, rows[start:])
    for line, cells in table.comments:
        # numpy and the SNAP collection write the header as a comment.
        names = [name for name in (cells[0].lstrip("#%/ "), *cells[1:]) if name]
        if line < first.line and len(names) == width and names_columns(names):
            return Record(line, names), rows[start:]
    if could_be_edge(first.fields) or any(map(is_number, first.fields)) or not rest:
        return None, rows[start:]
    if table.delimiter is None and numbered_nodes and not columns.names():
        if _WEIGHT_NAMES & set(map(_key, first.fields)):
            raise text.error(
                first.line, "this may be a title or a header. Start a title with #, or set `header`."
            )
        return None, rest  # a title or a header: either way, the columns are those of an edge list
    if any(map(is_number, last)) or columns.names():
        return first, rest
    if table.delimiter is None:
        return None, rows[start:]
    raise text.error(
        first.line, f"{excerpt(first.fields)} may be a header or an edge. Set the option `header`."
    )


def _refuse_rows_taken_for_comments(text: Text, table: Table, rows: list[Record], width: int) -> None:
    """In CSV, '#python,java,3' may be an edge from a hashtag, which must not vanish."""
    header_line = table.rows[-len(rows) - 1].line if len(table.rows) > len(rows) else 0
    for line, cells in table.comments:
        if _SPREADSHEET_ERROR.fullmatch(cells[0]):
            raise text.error(line, f"an edge needs two nodes, found {excerpt(cells)}.")
        label = cells[0].lstrip("".join(COMMENT_MARKS))
        like_a_row = len(cells) == width and (line > header_line > 0 or is_number(cells[-1]) or width == 2)
        if table.delimiter and like_a_row and label[:1].strip() and not names_both_ends(cells):
            raise text.error(
                line,
                f"this may be a comment, or an edge from {excerpt(cells[0])}. "
                f"Quote the label, or put a space after the {cells[0][0]!r}.",
            )


class _Layout:
    """Finds the columns of the two ends and the weight."""

    def __init__(self, text: Text, header: Record | None, rows: list[Record], width: int) -> None:
        self.text, self.header, self.rows = text, header, rows
        self.names = header.fields if header else [str(number) for number in range(1, width + 1)]
        self.keys = [_key(name) for name in self.names]
        self.line = header.line if header else rows[0].line

    def cells(self, column: int) -> list[str]:
        return [cells[column] if column < len(cells) else "" for _, cells in self.rows]

    def choose(self, columns: Columns) -> tuple[int, int, int | None]:
        source, target, weight = map(self._find, (columns.source, columns.target, columns.weight))
        if source is None and target is None:
            source, target = _named_ends(self.keys) or (None, None)
        free = [c for c in range(len(self.names)) if c not in (source, target, weight)]
        # Where names do not tell, the ends are the first columns that are not clearly something else.
        plain = [c for c in free if not self._is_row_number(c) and self.keys[c] not in _WEIGHT_NAMES]
        needed = (source is None) + (target is None)
        candidates = iter(plain if len(plain) >= needed else [c for c in free if self.names[c]])
        source = next(candidates, None) if source is None else source
        target = next(candidates, None) if target is None else target
        if source is None or target is None or len({source, target, weight}) < 3:
            raise self.text.error(
                self.line,
                f"the two nodes and the weight each need a column of their own, out of {self._list()}.",
            )
        if columns.weight is None:
            weight = self._default_weight([c for c in free if c not in (source, target)])
        return source, target, weight

    def _find(self, wanted: str | int | None) -> int | None:
        if wanted is None or wanted is False:
            return None
        name = str(wanted)
        if isinstance(wanted, str):
            found = [c for c, other in enumerate(self.names) if other == name]
            found = found or [c for c, key in enumerate(self.keys) if key and key == _key(name)]
            if len(found) > 1:
                raise self.text.error(self.line, f"several columns are named {name!r}. Give its number.")
            if found:
                return found[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        if self.header is None and name == "weight" and len(self.names) == 3:
            return 2
        raise self.text.error(self.line, f"there is no column {wanted!r}. The columns are {self._list()}.")

    def _default_weight(self, free: list[int]) -> int | None:
        if self.header is None and len(free) == 1:
            return free[0]
        named = [c for c in free if self.keys[c] == "weight"]
        named = named or [c for c in free if self.keys[c] in _WEIGHT_NAMES or self.keys[c] == "w"]
        named = named or [
            c for c in free if _WEIGHT_NAMES & set(re.split(r"[\W_]+", self.names[c].casefold()))
        ]
        if len(named) == 1:
            return named[0]
        with_numbers = {c for _, cells in self.rows for c, cell in enumerate(cells) if is_number(cell)}
        numeric = [c for c in free if c in with_numbers and not self._is_row_number(c)]
        named = [c for c in named if c in with_numbers] or named
        if len(named) == 1 or not (named or numeric):
            return named[0] if named else None
        raise self.text.error(
            self.line,
            f"cannot tell which column holds the weights, out of {self._list(numeric or named)}. "
            "Name one with the option `weight`, or ignore them (weight=False, --unweighted).",
        )

    def _is_row_number(self, column: int) -> bool:
        return self.header is not None and self.keys[column] in _ROW_NUMBER_NAMES

    def _list(self, columns: list[int] | None = None) -> str:
        names = self.names if columns is None else [self.names[c] for c in columns]
        return ", ".join(map(excerpt, names[:30])) + (", ..." if len(names) > 30 else "")
