"""Parity equations in DIMACS CNF, as CryptoMiniSat writes them: 'x1 2 -3 0' says that 1 ^ 2 ^ not 3 holds."""

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array, from_pairs
from hypersynth.formats._limits import MAX_EDGES, MAX_VERTICES
from hypersynth.formats._records import Records, SplitLine, dimacs_records, refuse_other_problem
from hypersynth.formats._text import FilePath, excerpt, read_text


def read_xor_cnf(path: FilePath, *, encoding: str | None = None) -> tuple[sparse.csr_array, Array]:
    """Reads XOR clauses as the equations A x = b (mod 2), for `xorsat`. Variable k is column k - 1.

    A clause of one literal is an equation too. Any other ordinary clause is refused. A header that gives
    another number of clauses, or too few variables, draws a warning.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "small.cnf")
    ...     _ = path.write_text("p cnf 3 2\\nx1 2 0\\nx2 -3 0\\n")
    ...     A, b = read_xor_cnf(path)
    >>> A.toarray().tolist(), b.tolist()
    ([[1, 1, 0], [0, 1, 1]], [1, 0])
    """
    text = read_text(path, encoding)
    refuse_other_problem(text, "cnf")
    lines = Records(text, dimacs_records(text) or iter(()))
    header = lines.header("p cnf variables clauses", 4)
    size = lines.count(header.line, header.fields[2], "variables", MAX_VERTICES)
    count = lines.count(header.line, header.fields[3], "clauses", MAX_EDGES)
    equations, variables, parities = [], [], []
    for number, clause in enumerate(lines.remaining("clauses", MAX_EDGES)):
        literals = _literals(lines, clause)
        variables += [lines.variable(clause.line, word.removeprefix("-"), first=1) for word in literals]
        equations += [number] * len(literals)
        parities.append((1 + sum(word.startswith("-") for word in literals)) % 2)
    if len(parities) != count:
        text.warn(header.line, f"the header gives {count} clauses, but the file has {len(parities)}.")
    if (highest := max(variables, default=0)) > size:
        text.warn(header.line, f"the header gives {size} variables, but the clauses use variable {highest}.")
    shape = (len(parities), max(size, highest))
    matrix = from_pairs(np.array(equations, np.int64), np.array(variables, np.int64) - 1, shape)
    return matrix.astype(np.uint8), np.array(parities, np.uint8)


def _literals(lines: Records, clause: SplitLine) -> list[str]:
    written = " ".join(clause.fields)
    words = written.lower().replace("−", "-").removeprefix("x").split()
    if words[-1:] != ["0"] or "0" in words[:-1]:
        raise lines.text.error(clause.line, f"expected one clause that ends in 0, found {excerpt(written)}.")
    if written[0] not in "xX" and len(words) != 2:
        message = f"{excerpt(written)} is an OR clause. Only XOR clauses, which start with x, are equations."
        raise lines.text.error(clause.line, message)
    return words[:-1]
