"""Edge lists and CSV: which rows are titles, which is the header, and which are edges."""

import re
from collections import Counter
from collections.abc import Hashable

from hypersynth.formats._numbers import is_number, parse_weights, whole_number
from hypersynth.formats._records import MAX_TITLE_LINES, SplitLine
from hypersynth.formats._text import COMMENT_MARKS, Text, excerpt, label_key
from hypersynth.formats.graphs._columns import WEIGHT_NAMES, ColumnFinder, Columns, name_key, names_both_ends
from hypersynth.formats.graphs._doubts import refuse_matrix, refuse_short_rows, warn_of_near_labels
from hypersynth.formats.graphs._table import Table, split_table

_MISSING_VALUES = {"nan", "na", "n/a", "null", "none", "-", "–", "?"}
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|DIV/0!|NAME\?|NULL!|NUM!|REF!|VALUE!)")


def read_edge_table(
    text: Text, columns: Columns, decimal: str | None, surely_edges: bool
) -> tuple[list[Hashable], list[tuple[Hashable, Hashable]], list[float] | None]:
    """Returns the nodes, the ends of each edge, and the weights if the file has any."""
    table = split_table(text)
    if not any(len(row.fields) > 1 for row in table.rows):
        line = table.rows[0].line if table.rows else None
        raise text.error(line, "found no edges. Each needs a line with two nodes.")
    if not surely_edges:
        refuse_matrix(text, table.rows)
    header, rows = _separate_header(text, table, columns)
    width = len(header.fields) if header else max(2, _usual_width(rows))
    if header and rows and all(len(row.fields) == width + 1 for row in rows) and _counts_up(rows):
        header, width = (
            SplitLine(header.line, ["", *header.fields]),
            width + 1,
        )  # R names no row-number column
    for line, cells in rows:
        if len(cells) > width:
            others = f"the header on line {header.line} has" if header else "other rows have"
            hint = "Quote a cell that holds the delimiter, and start a comment with '# '."
            raise text.error(line, f"this row has {len(cells)} cells, but {others} {width}. {hint}")

    finder = ColumnFinder(text, header, rows, width)
    source, target, weight = finder.choose(columns)
    _refuse_rows_taken_for_comments(text, table, rows, width)
    sources, targets = finder.cells(source), finder.cells(target)
    labels = _labels(text, rows, sources, targets)
    if header is not None:
        refuse_short_rows(text, table, header, [row for row in rows if len(row.fields) > (weight or 0)])
    else:
        _question_titles(text, table.rows[: -len(rows)], labels, width)
    ends = [(labels[u], labels[v]) for u, v in zip(sources, targets, strict=True)]
    if weight is None:
        if columns.weight is None:
            finder.warn_of_amounts(source, target)
        return list(dict.fromkeys(labels.values())), ends, None
    numbered = [(row.line, cell) for row, cell in zip(rows, finder.cells(weight), strict=True)]
    weights = parse_weights(text, numbered, decimal=decimal, semicolons=table.delimiter == ";")
    return list(dict.fromkeys(labels.values())), ends, weights


def _labels(text: Text, rows: list[SplitLine], sources: list[str], targets: list[str]) -> dict[str, Hashable]:
    """The node that each spelling stands for, in order of first appearance."""
    lines: dict[str, int] = {}
    for row, u, v in zip(rows, sources, targets, strict=True):
        if not u or not v or _SPREADSHEET_ERROR.fullmatch(u) or _SPREADSHEET_ERROR.fullmatch(v):
            raise text.error(row.line, f"an edge needs two nodes, found {excerpt(row.fields)}.")
        lines.setdefault(u, row.line)
        lines.setdefault(v, row.line)
    # All or none become integers, so that 7 and 007 stay apart and labels can be sorted.
    integers = {spelling: _integer_label(label_key(spelling)) for spelling in lines}
    words = [spelling for spelling, integer in integers.items() if integer is None]
    if not words:
        return dict(integers)
    if len(words) < len(lines) and all(word.casefold() in _MISSING_VALUES for word in words):
        raise text.error(lines[words[0]], f"the nodes are numbers, so {words[0]!r} is a missing node.")
    keys = {label: label_key(label) for label in lines}
    chosen = {key: key if key in lines else label for label, key in reversed(keys.items())}
    warn_of_near_labels(text, {label: lines[label] for label in chosen.values()})
    return {label: chosen[key] for label, key in keys.items()}


def _integer_label(spelling: str) -> int | None:
    digits = spelling.removeprefix("-")
    value = whole_number(digits) if not re.match(r"0\d", digits) else None
    if digits == spelling:
        return value
    return -value if value else None


def _usual_width(rows: list[SplitLine]) -> int:
    widths = Counter(len(row.fields) for row in reversed(rows))  # on a tie, titles lose to later rows
    return widths.most_common(1)[0][0] if rows else 0


def _counts_up(rows: list[SplitLine]) -> bool:
    return all(row.fields[0] == str(number) for number, row in enumerate(rows, 1))


def _separate_header(text: Text, table: Table, columns: Columns) -> tuple[SplitLine | None, list[SplitLine]]:
    """Drops the titles, and returns the header, if there is one, and the rows of edges."""
    rows, width = table.rows, _usual_width(table.rows)
    uses = Counter(cell for row in rows for cell in set(row.fields[:2]))
    last = rows[-1].fields
    numbered_nodes = len(last) > 1 and all(map(is_number, last[:2]))

    def could_be_edge(cells: list[str]) -> bool:
        ends = [cell for cell in cells[:2] if cell]
        return len(ends) == 2 and (all(map(is_number, ends)) or any(uses[cell] > 1 for cell in ends))

    def names_columns(cells: list[str]) -> bool:
        keys = {name_key(cell) for cell in cells}
        if len(cells) < 2 or (table.delimiter is None and len(cells) not in (width - 1, width)):
            return False
        if columns.names():
            return columns.names() <= keys
        if any(map(is_number, cells)) and (table.delimiter is None or {"u", "i"} & keys):
            return False
        return names_both_ends(cells) or any(name_key(cell) in WEIGHT_NAMES for cell in cells[2:])

    def is_title(cells: list[str]) -> bool:
        if sum(map(bool, cells)) < 2:
            return cells[0] != "" and uses[cells[0]] == 1 and not is_number(cells[0])
        if could_be_edge(cells) or len(cells) == width:
            return False
        if table.delimiter is not None and len(cells) > width:
            return False  # a header whose last columns are mostly empty
        return numbered_nodes or (len(cells) > 2 and not is_number(cells[2]))

    if columns.header is not False:
        for index, row in enumerate(rows[:MAX_TITLE_LINES]):
            clear = len(row.fields) > 2 and not any(map(is_number, row.fields)) and is_number(last[-1])
            if names_columns(row.fields) and (clear or columns.names() or not could_be_edge(row.fields)):
                return row, rows[index + 1 :]
            if could_be_edge(row.fields) or any(map(is_number, row.fields[2:width])):
                break

    start = next((i for i, row in enumerate(rows[:MAX_TITLE_LINES]) if not is_title(row.fields)), 0)
    first, rest = rows[start], rows[start + 1 :]
    if columns.header is not None:
        return (first, rest) if columns.header else (None, rows[start:])
    for line, cells in table.comments:
        # numpy and the SNAP collection write the header as a comment.
        names = [name for name in (cells[0].lstrip("#%/ "), *cells[1:]) if name]
        if line < first.line and len(names) == width and names_columns(names):
            return SplitLine(line, names), rows[start:]
    if could_be_edge(first.fields) or any(map(is_number, first.fields)) or not rest:
        return None, rows[start:]
    if table.delimiter is None and numbered_nodes and not columns.names():
        if WEIGHT_NAMES & set(map(name_key, first.fields)):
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


def _question_titles(text: Text, titles: list[SplitLine], labels: dict[str, Hashable], width: int) -> None:
    """With no header below it, 'New York Boston 30' may be a mistyped edge, which must not vanish."""
    for line, cells in titles:
        words = re.findall(r"[^\s,;|]+", " ".join(cells))
        if len(words) < 2 or (width > 2 and not is_number(words[-1])):
            continue
        shown = excerpt(" ".join(cells))
        if all(map(is_number, words)) or any(word in labels and not is_number(word) for word in words):
            raise text.error(
                line,
                f"{shown} may be a title, or an edge that is not written like the others. "
                "Start a title with '# ', and quote a label that holds the delimiter.",
            )
        if is_number(words[-1]):
            text.warn(line, f"{shown} was skipped as a title.")


def _refuse_rows_taken_for_comments(text: Text, table: Table, rows: list[SplitLine], width: int) -> None:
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
