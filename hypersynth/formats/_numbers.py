"""Numbers as people write them: decimal commas, grouped thousands, typographic minus signs."""

import math
import re
from collections.abc import Sequence
from fractions import Fraction

from hypersynth.formats._text import Text, excerpt

_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "’": "'", "D": "e", "d": "e"})
_TYPOGRAPHY |= str.maketrans(dict(zip("０１２３４５６７８９．－＋", "0123456789.-+", strict=True)))
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_PLAIN = re.compile(r"[-+]?[0-9]{1,30}(?:\.[0-9]+)?")
_PRINTED_FLOAT = re.compile(r"[0-9]{1,30}(?:\.[0-9]{0,30})?(?:[eE]\+[0-9]{1,2})?")


def _number_pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9][0-9]{{0,2}}(?:[{grouping} '][0-9]{{3}})++|[0-9]++)"
    fraction = r"\.[0-9]*+" if decimal == "." else ",[0-9]++"  # "1," is an item of a list
    return re.compile(rf"[-+]?(?:{whole}(?:{fraction})?|[{decimal}][0-9]++)(?:[eE][-+]?[0-9]++)?")


_WITH_MARK = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell) or _possible_marks(cell))


def whole_number(cell: str) -> int | None:
    """The value of 12, and of 12.0 or 1.2e+01 as numerical programs write it; otherwise None."""
    if cell.isdecimal() and len(cell) <= 30:
        return int(cell)
    if not _PRINTED_FLOAT.fullmatch(cell) or cell.endswith(".000"):  # 1.000 may be a thousand
        return None
    value = Fraction(cell)
    return int(value) if value.denominator == 1 else None


def parse_weights(
    text: Text,
    cells: Sequence[tuple[int, str]],
    *,
    decimal: str | None = None,
    semicolons: bool = False,
    advice: str = "Set the option `decimal` to '.' or ','.",
) -> list[float]:
    """Reads a column of (line, cell) pairs with one decimal mark throughout. Integers stay `int`.

    `semicolons` says that they separate the file's columns, as they do where decimals take a comma.
    """
    if decimal != "," and not semicolons and all(_PLAIN.fullmatch(cell) for _, cell in cells):
        return [float(cell) if "." in cell else int(cell) for _, cell in cells]  # the usual case, quickly
    mark = decimal or _find_decimal_mark(text, cells, semicolons, advice)
    dropped = str.maketrans("", "", " '" + ("," if mark == "." else "."))
    weights: list[float] = []
    for line, cell in cells:
        if _INTEGER.fullmatch(cell):
            weights.append(int(cell))
        elif cell in ("+", "-"):
            weights.append(int(cell + "1"))
        elif mark in _possible_marks(cell):
            plain = cell.translate(_TYPOGRAPHY).translate(dropped).replace(",", ".")
            weights.append(int(plain) if _INTEGER.fullmatch(plain) else float(plain))
            if not math.isfinite(weights[-1]):
                raise text.error(line, f"the weight {excerpt(cell)} is too large.")
        elif not cell:
            raise text.error(line, "the weight is missing.")
        else:
            detail = f" with the decimal mark {mark!r}" if is_number(cell) else ""
            raise text.error(line, f"the weight {excerpt(cell)} is not a finite number{detail}.")
    return weights


def _possible_marks(cell: str) -> list[str]:
    cell = cell.translate(_TYPOGRAPHY)
    return [mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(cell)]


def _find_decimal_mark(text: Text, cells: Sequence[tuple[int, str]], semicolons: bool, advice: str) -> str:
    proofs: dict[str, tuple[int, str]] = {}
    doubts: dict[str, tuple[int, str]] = {}  # cells such as 1,234, by the mark that they hold
    for line, cell in cells:
        if "." in cell or "," in cell:
            marks = _possible_marks(cell)
            if len(marks) == 1:
                proofs.setdefault(marks[0], (line, cell))
            elif marks:
                doubts.setdefault("." if "." in cell else ",", (line, cell))
    if len(proofs) == 2:
        (first_line, first), (line, cell) = proofs.values()
        raise text.error(
            line, f"{excerpt(cell)} and {excerpt(first)} on line {first_line} use different decimal marks."
        )
    usual = "," if semicolons else "."
    mark = next(iter(proofs), usual)
    # A point is read as grouping thousands only on request: 1.234 beside 0,5 may well be a slip.
    for doubted, (line, cell) in doubts.items():
        if doubted != mark and (doubted == "." or not proofs):
            raise text.error(
                line, f"the {doubted!r} in {excerpt(cell)} may mark decimals or thousands. {advice}"
            )
    return mark
