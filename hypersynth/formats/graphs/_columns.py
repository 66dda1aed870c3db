"""Which columns of a table hold each edge's two ends and its weight."""

import re
from dataclasses import dataclass
from typing import Literal

from hypersynth.formats._numbers import is_number
from hypersynth.formats._records import SplitLine
from hypersynth.formats._text import Text, excerpt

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
_PLAINLY_ENDS = 11  # the names after these have other uses too
WEIGHT_NAMES = {"weight", "weights", "distance", "cost", "length", "sign"}
_AMOUNT = re.compile(r"\W{0,3}+\d[\d.,' ]*+\D{0,12}")  # a number with a currency sign or a unit
_ROW_NUMBER_NAMES = {"", "id", "edgeid", "index", "key", "row", "unnamed0"}


@dataclass(frozen=True)
class Columns:
    """What the user said about the columns. Each is given by its name, or by its number from 1."""

    source: str | int | None
    target: str | int | None
    weight: str | int | Literal[False] | None
    header: bool | None

    def names(self) -> set[str]:
        given = (self.source, self.target, self.weight)
        return {name_key(name) for name in given if isinstance(name, str) and not name.isdecimal()}


def names_both_ends(cells: list[str]) -> bool:
    return _named_ends([name_key(cell) for cell in cells]) is not None


def name_key(name: str) -> str:
    """A column's name without letter case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def _named_ends(keys: list[str]) -> tuple[int, int] | None:
    return next(((keys.index(u), keys.index(v)) for u, v in _END_NAMES if u in keys and v in keys), None)


class ColumnFinder:
    """Finds the columns of the two ends and the weight."""

    def __init__(self, text: Text, header: SplitLine | None, rows: list[SplitLine], width: int) -> None:
        self.text, self.header, self.rows = text, header, rows
        self.names = header.fields if header else [str(number) for number in range(1, width + 1)]
        self.keys = [name_key(name) for name in self.names]
        self.line = header.line if header else rows[0].line

    def cells(self, column: int) -> list[str]:
        return [cells[column] if column < len(cells) else "" for _, cells in self.rows]

    def choose(self, columns: Columns) -> tuple[int, int, int | None]:
        source, target, weight = map(self._find, (columns.source, columns.target, columns.weight))
        if source is None and target is None:
            source, target = _named_ends(self.keys) or (None, None)
        free = [c for c in range(len(self.names)) if c not in (source, target, weight)]
        # Where names do not tell, the ends are the first columns that are not clearly something else.
        plain = [c for c in free if not self._is_row_number(c) and self.keys[c] not in WEIGHT_NAMES]
        needed = (source is None) + (target is None)
        candidates = iter(plain if len(plain) >= needed else [c for c in free if self.names[c]])
        source = next(candidates, None) if source is None else source
        target = next(candidates, None) if target is None else target
        if source is None or target is None or len({source, target, weight}) < 3:
            raise self.text.error(
                self.line,
                f"the two nodes and the weight each need a column of their own, out of {self._list()}.",
            )
        if columns.source is None and columns.target is None and not _named_ends(self.keys):
            self._question_ends(source, target)
        if columns.weight is None:
            weight = self._default_weight([c for c in free if c not in (source, target)])
        return source, target, weight

    def warn_of_amounts(self, source: int, target: int) -> None:
        """For a table without weights: a column of '$30' or '3 min' was probably meant to hold them."""
        for column in range(len(self.names)):
            cells = [] if column in (source, target) or self._is_row_number(column) else self.cells(column)
            if cells and 2 * sum(bool(_AMOUNT.fullmatch(cell)) for cell in cells) > len(cells):
                unused = (
                    f"The column {self._list([column])} is not used, because its cells are not plain numbers."
                )
                self.text.warn(None, f"every edge weighs 1. {unused}")

    def _question_ends(self, source: int, target: int) -> None:
        """Where the column of one end was lost, the next one must not take its place."""
        first, second = self.keys[source], self.keys[target]
        firsts, seconds = ({names[end] for names in _END_NAMES[:_PLAINLY_ENDS]} for end in (0, 1))
        named = first in firsts or second in seconds
        numeric = [all(map(is_number, self.cells(column))) for column in (source, target)]
        advice = f"The columns are {self._list()}: name the two with the options `source` and `target`."
        if (
            {first, second} & WEIGHT_NAMES
            or (first in seconds and second not in firsts)
            or (named and WEIGHT_NAMES & set(self.keys[source:target]))
        ):
            raise self.text.error(self.line, f"the column of the source or target is missing. {advice}")
        if named and numeric[0] != numeric[1]:
            self.text.warn(self.line, f"{self._list([source, target])} were taken for the nodes. {advice}")

    def _find(self, wanted: str | int | None) -> int | None:
        if wanted is None or wanted is False:
            return None
        name = str(wanted)
        if isinstance(wanted, str):
            found = [c for c, other in enumerate(self.names) if other == name]
            found = found or [c for c, key in enumerate(self.keys) if key and key == name_key(name)]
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
        named = named or [c for c in free if self.keys[c] in WEIGHT_NAMES or self.keys[c] == "w"]
        named = named or [
            c for c in free if WEIGHT_NAMES & set(re.split(r"[\W_]+", self.names[c].casefold()))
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
            f"no one column is clearly named as the weight, out of {self._list(numeric or named)}. "
            "Name it with the option `weight`, or ignore them (weight=False, --unweighted).",
        )

    def _is_row_number(self, column: int) -> bool:
        return self.header is not None and self.keys[column] in _ROW_NUMBER_NAMES

    def _list(self, columns: list[int] | None = None) -> str:
        names = self.names if columns is None else [self.names[c] for c in columns]
        return ", ".join(map(excerpt, names[:30])) + (", ..." if len(names) > 30 else "")
