"""QUBO files: qbsolv's, and the sparse layout of the Biq Mac library."""

from hypersynth.formats._limits import MAX_EDGES, MAX_VERTICES
from hypersynth.formats._numbers import parse_weights
from hypersynth.formats._records import Records, SplitLine, dimacs_records, refuse_other_problem
from hypersynth.formats._text import FilePath, Text, read_text

_FORMATS = {"qbsolv": "qbsolv", "qubo": "qbsolv", "biqmac": "biqmac", "sparse": "biqmac"}

_Terms = dict[tuple[int, int], float]


def read_qubo(path: FilePath, *, format: str | None = None, encoding: str | None = None) -> _Terms:
    """Reads a QUBO as {(i, j): value}, gzipped or not. `qubo` then minimises the file's own objective.

    Variables keep the file's numbers. A Biq Mac file holds one triangle of a symmetric matrix, so its
    entries off the diagonal are doubled.

    Args:
        format: "qbsolv" or "biqmac". By default the content tells.
        encoding: the text encoding, if it is not detected.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "small.qubo")
    ...     _ = path.write_text("p qubo 0 2 2 1\\n0 0 -1\\n1 1 -2\\n0 1 3\\n")
    ...     read_qubo(path)
    {(0, 0): -1, (1, 1): -2, (0, 1): 3}
    """
    if format is not None and format not in _FORMATS:
        raise ValueError(f"Unknown QUBO format {format!r}. Choose from qbsolv, biqmac.")
    text = read_text(path, encoding)
    refuse_other_problem(text, "qubo")
    lines = dimacs_records(text)
    if format is not None and (_FORMATS[format] == "qbsolv") != (lines is not None):
        found = "has no" if lines is None else "has a"
        raise text.error(None, f"this is not the {format} format: it {found} line 'p qubo ...'.")
    return _read_biqmac(Records(text)) if lines is None else _read_qbsolv(Records(text, lines))


def _read_qbsolv(lines: Records) -> _Terms:
    header = lines.header("p qubo topology variables diagonals couplers", 6)
    size = lines.count(header.line, header.fields[3], "variables", MAX_VERTICES)
    count = sum(lines.count(header.line, field, "entries", MAX_EDGES) for field in header.fields[4:])
    return _read_terms(lines, header, size, count, first=0)


def _read_biqmac(lines: Records) -> _Terms:
    header = lines.header("variables entries", 2)
    size = lines.count(header.line, header.fields[0], "variables", MAX_VERTICES)
    count = lines.count(header.line, header.fields[1], "entries", MAX_EDGES)
    terms = _read_terms(lines, header, size, count, first=1)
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


def _read_terms(lines: Records, header: SplitLine, size: int, count: int, first: int) -> _Terms:
    rows = list(lines.take(header, count, "entries"))
    lines.expect_end(header, f"{count} entries")
    for row in rows:
        lines.require_size(row, "variable variable value", 3)
    pairs = lines.pairs(rows, "variable", size, first)
    terms = dict(zip(pairs, _values(lines.text, rows), strict=True))
    if len(terms) < len(pairs):
        seen: dict[tuple[int, int], int] = {}
        for pair, (line, _) in zip(pairs, rows, strict=True):
            if seen.setdefault(pair, line) != line:
                raise lines.text.error(line, f"the entry {pair} is already given on line {seen[pair]}.")
    return terms


def _values(text: Text, rows: list[SplitLine]) -> list[float]:
    """Whole numbers that are written as 172.0 become integers, whose sums and proofs are exact."""
    cells = [(line, fields[2]) for line, fields in rows]
    values = parse_weights(text, cells, semicolons=text.has_semicolons(), advice="Write plain numbers.")
    whole = all(value == int(value) and abs(value) < 2**53 for value in values)
    return [int(value) for value in values] if whole else values
