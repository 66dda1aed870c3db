"""QUBO files: qbsolv's, Biq Mac's, OR-Library's sets, lists of entries, and square matrices."""

from hypersynth.core._checks import as_count
from hypersynth.formats._limits import MAX_EDGES, MAX_VERTICES
from hypersynth.formats._numbers import parse_weights
from hypersynth.formats._qubo_layouts import detect_layout, find_square, require_entries, vartype_of
from hypersynth.formats._records import Records, SplitLine, dimacs_records, refuse_other_problem
from hypersynth.formats._text import FilePath, Text, read_text

_FORMATS = ("qbsolv", "biqmac", "orlib", "coo", "matrix")
_ALIASES = {"qubo": "qbsolv", "sparse": "biqmac"}

_Terms = dict[tuple[int, int], float]


def read_qubo(
    path: FilePath, *, format: str | None = None, encoding: str | None = None, problem: int | None = None
) -> _Terms:
    """Reads a QUBO as {(i, j): value}, gzipped or not. `qubo` then minimises the file's own objective.

    Variables keep the file's numbers, and those of a matrix count from 0. Biq Mac's and OR-Library's files
    hold one triangle of a symmetric matrix, so their entries off the diagonal are doubled.

    Args:
        format: "qbsolv", "biqmac", "orlib", "coo" (lines of `i j value`) or "matrix". By default the content
            tells.
        encoding: the text encoding, if it is not detected.
        problem: which problem of an OR-Library set to read, from 1.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "small.qubo")
    ...     _ = path.write_text("p qubo 0 2 2 1\\n0 0 -1\\n1 1 -2\\n0 1 3\\n")
    ...     read_qubo(path)
    {(0, 0): -1, (1, 1): -2, (0, 1): 3}
    """
    layout = None if format is None else _ALIASES.get(format, format)
    if layout is not None and layout not in _FORMATS:
        raise ValueError(f"Unknown QUBO format {format!r}. Choose from {', '.join(_FORMATS)}.")
    text = read_text(path, encoding)
    refuse_other_problem(text, "qubo")
    if vartype_of(text) == "SPIN":
        raise text.error(None, "its vartype is SPIN, so it is no QUBO. Load it with dimod, for `ising`.")
    lines = dimacs_records(text)
    if layout is not None and (layout == "qbsolv") != (lines is not None):
        found = "has no" if lines is None else "has a"
        raise text.error(None, f"this is not the {format} format: it {found} line 'p qubo ...'.")
    layout = layout or (detect_layout(text) if lines is None else "qbsolv")
    if layout == "orlib":
        terms = _read_orlib(Records(text), problem)
        if format is None:
            advice = "Negate it, or use --maximize. Setting `format` to 'orlib' ends this warning."
            text.warn(None, f"this is OR-Library's layout, whose problems are to be maximised. {advice}")
        return terms
    if problem is not None and as_count(problem, "problem", 1) != 1:
        raise text.error(None, f"there is no problem {problem}: a file in the {layout} format holds one.")
    readers = {"qbsolv": _read_qbsolv, "biqmac": _read_biqmac, "coo": _read_entries, "matrix": _read_matrix}
    return readers[layout](Records(text, lines))


def _read_qbsolv(lines: Records) -> _Terms:
    header = lines.header("p qubo topology variables diagonals couplers", 6)
    size = lines.count(header.line, header.fields[3], "variables", MAX_VERTICES)
    count = sum(lines.count(header.line, field, "entries", MAX_EDGES) for field in header.fields[4:])
    rows = _take_entries(lines, header, count)
    lines.expect_end(header, f"{count} entries")
    return _as_terms(lines.text, rows, lines.pairs(rows, "variable", size, 0))


def _read_biqmac(lines: Records) -> _Terms:
    header, size, rows = _take_problem(lines)
    lines.expect_end(header, f"{len(rows)} entries")
    return _symmetric_terms(lines, size, rows)


def _read_orlib(lines: Records, problem: int | None) -> _Terms:
    header = lines.header("problems", 1)
    count = lines.count(header.line, header.fields[0], "problems", MAX_EDGES)
    if problem is None and count > 1:
        raise lines.text.error(header.line, f"the file holds {count} problems. Set the option `problem`.")
    wanted = 1 if problem is None else as_count(problem, "problem", 1)
    if wanted > count:
        raise lines.text.error(header.line, f"there is no problem {wanted}: the file holds {count}.")
    terms: _Terms = {}
    for number in range(1, count + 1):
        _, size, rows = _take_problem(lines)
        if number == wanted:
            terms = _symmetric_terms(lines, size, rows)
    lines.expect_end(header, f"{count} problem(s)")
    return terms


def _read_entries(lines: Records) -> _Terms:
    rows = list(lines.remaining("entries", MAX_EDGES))
    require_entries(lines, rows)
    pairs = [(lines.variable(line, i, 0), lines.variable(line, j, 0)) for line, (i, j, _) in rows]
    return _as_terms(lines.text, rows, pairs)


def _read_matrix(lines: Records) -> _Terms:
    rows = find_square(lines.text)
    values = _values(lines.text, [(line, cell) for line, cells in rows for cell in cells])
    entries = ((divmod(at, len(rows)), value) for at, value in enumerate(values))
    return {(i, j): value for (i, j), value in entries if value or i == j}


def _take_problem(lines: Records) -> tuple[SplitLine, int, list[SplitLine]]:
    """A line 'variables entries', the number of variables, and the entries."""
    header = lines.header("variables entries", 2)
    size = lines.count(header.line, header.fields[0], "variables", MAX_VERTICES)
    count = lines.count(header.line, header.fields[1], "entries", MAX_EDGES)
    return header, size, _take_entries(lines, header, count)


def _take_entries(lines: Records, header: SplitLine, count: int) -> list[SplitLine]:
    rows = list(lines.take(header, count, "entries"))
    for row in rows:
        lines.require_size(row, "variable variable value", 3)
    return rows


def _symmetric_terms(lines: Records, size: int, rows: list[SplitLine]) -> _Terms:
    terms = _as_terms(lines.text, rows, lines.pairs(rows, "variable", size, 1))
    mirrored = [(i, j) for i, j in terms if i != j and (j, i) in terms]
    if not mirrored:
        terms = {(i, j): value if i == j else 2 * value for (i, j), value in terms.items()}
    elif any(terms.get((j, i)) != value for (i, j), value in terms.items()):
        i, j = mirrored[0]
        message = f"both ({i}, {j}) and ({j}, {i}) are given, but the matrix is not symmetric."
        raise lines.text.error(None, f"{message} List one triangle, or all of a symmetric matrix.")
    used = {variable for pair in terms for variable in pair}
    first = 0 if 0 in used else 1
    return terms | {(i, i): 0 for i in range(first, first + size) if i not in used}


def _as_terms(text: Text, rows: list[SplitLine], pairs: list[tuple[int, int]]) -> _Terms:
    terms = dict(zip(pairs, _values(text, [(line, fields[2]) for line, fields in rows]), strict=True))
    if len(terms) < len(pairs):
        seen: dict[tuple[int, int], int] = {}
        for pair, (line, _) in zip(pairs, rows, strict=True):
            if seen.setdefault(pair, line) != line:
                raise text.error(line, f"the entry {pair} is already given on line {seen[pair]}.")
    return terms


def _values(text: Text, cells: list[tuple[int, str]]) -> list[float]:
    """Whole numbers that are written as 172.0 become integers, whose sums and proofs are exact."""
    values = parse_weights(text, cells, semicolons=text.has_semicolons(), advice="Write plain numbers.")
    whole = all(value == int(value) and abs(value) < 2**53 for value in values)
    return [int(value) for value in values] if whole else values
