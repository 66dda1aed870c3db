"""Tables that would pass for a list of edges, but give the wrong graph."""

import unicodedata

from hypersynth.formats._numbers import is_number
from hypersynth.formats._records import SplitLine
from hypersynth.formats._text import Text, excerpt
from hypersynth.formats.graphs._columns import names_both_ends
from hypersynth.formats.graphs._table import Table


def refuse_matrix(text: Text, rows: list[SplitLine]) -> None:
    """A square of numbers that is symmetric or has an empty diagonal, with or without labels around it."""
    size = len(rows[-1].fields)
    for labelled in (0, 1):
        count = size - labelled
        square = [fields[labelled:] for _, fields in rows[-count:]]
        above = rows[-count - 1].fields if len(rows) > count else []
        if count < 2 or len(square) < count or any(len(cells) != count for cells in square):
            continue
        labels = [fields[0] for _, fields in rows[-count:]]
        if any(len(fields) == size for _, fields in rows[: -count - 1]):
            continue  # only titles and labels stand above a matrix
        numbers_only = len(above) == size and all(map(is_number, above))
        if labelled and (above[-count:] != labels or numbers_only):
            continue
        edges_above = any(map(is_number, above[2:])) or (count == 2 and any(map(is_number, above)))
        numbered = above in ([str(n + first) for n in range(count)] for first in (0, 1))
        if not labelled and (names_both_ends(above) or (edges_above and not (numbered and count > 3))):
            continue
        if not all(is_number(cell) or (labelled and not cell) for cells in square for cell in cells):
            continue
        hollow = not any(square[n][n].strip("0.,e+") for n in range(count))
        if labelled or hollow or (count > 2 and square == [list(c) for c in zip(*square, strict=True)]):
            raise text.error(
                rows[-count].line,
                f"this looks like a {count} by {count} adjacency matrix, not a list of edges. Load it with "
                "numpy and pass the matrix, or set the option `format` to edgelist if the rows are edges.",
            )


def refuse_short_rows(text: Text, table: Table, header: SplitLine, rows: list[SplitLine]) -> None:
    """A row may leave out its last cells, unless a cell before them may be the one that is missing."""
    width = len(header.fields)
    kinds = {is_number(cells[-1]) for _, cells in rows if len(cells) == width}
    for line, cells in rows:
        if table.written.get(line, len(cells)) < width and is_number(cells[-1]) in kinds:
            raise text.error(
                line,
                f"this row has {len(cells)} cells, but the header on line {header.line} has {width}. "
                "Write an empty cell for the one that is missing.",
            )


def warn_of_near_labels(text: Text, lines: dict[str, int]) -> None:
    """'Bern' and 'BERN.' stay two nodes, but one may be a slip. `lines` has each label's first line."""
    first: dict[str, str] = {}
    for label in sorted(lines, key=lines.__getitem__):
        key = " ".join(unicodedata.normalize("NFKC", label).casefold().rstrip(".").split())
        if len(key) > 1 and first.setdefault(key, label) != label:
            text.warn(lines[label], f"{excerpt(label)} and {excerpt(first[key])} are read as two nodes.")
            return
