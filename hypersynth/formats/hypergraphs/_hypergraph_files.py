"""`read_hypergraph` and `write_hypergraph`: they pick the format."""

import gzip
import os
from collections.abc import Callable
from functools import partial

from hypersynth.core._hypergraph import Hypergraph
from hypersynth.formats._records import refuse_other_problem
from hypersynth.formats._text import FilePath, Text, extension, read_text
from hypersynth.formats.hypergraphs._alist import read_alist
from hypersynth.formats.hypergraphs._hif import format_hif, read_hif
from hypersynth.formats.hypergraphs._hmetis import read_hmetis
from hypersynth.formats.hypergraphs._matrix_market import find_banner, format_mtx, read_mtx
from hypersynth.runtime._output import whole_file

_READERS: dict[str, Callable[[Text], Hypergraph]] = {
    "alist": read_alist,
    "alist-rows": partial(read_alist, rows_first=True),
    "mtx": read_mtx,
    "hif": read_hif,
    "hmetis": read_hmetis,
}
_WRITERS = {"mtx": format_mtx, "hif": format_hif}
_OTHER_NAMES = {"mm": "mtx", "matrix_market": "mtx", "json": "hif", "hgr": "hmetis"}


def read_hypergraph(path: FilePath, *, format: str | None = None, encoding: str | None = None) -> Hypergraph:
    """Reads an alist, Matrix Market, HIF or hMETIS file, gzipped or not.

    Vertices keep the file's labels, so they count from 1 except in HIF. Hyperedges count from 0 in the
    file's order. In a matrix, rows are vertices and columns are hyperedges.

    Args:
        format: "alist", "mtx", "hif" or "hmetis". By default the extension or the content tells.
            "alist-rows" is an alist with its rows first, as the ldpc package writes it.
        encoding: the text encoding, if it is not detected.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "small.hgr")
    ...     _ = path.write_text("2 3 1\\n5 1 2\\n7 1 2 3\\n")
    ...     g = read_hypergraph(path)
    >>> g.weight([0, 1]), g.syndrome([0, 1])
    (12.0, frozenset({3}))
    """
    name = _format_name(path, format)
    if format is not None and name not in _READERS:
        raise ValueError(f"Unknown hypergraph format {format!r}. Choose from {', '.join(_READERS)}.")
    text = read_text(path, encoding)
    if name not in _READERS:
        if text.content.lstrip().startswith("{"):
            name = "hif"
        elif find_banner(text):
            name = "mtx"
        else:
            refuse_other_problem(text, "hypergraph")
            choices = ", ".join(_READERS)
            raise text.error(None, f"cannot tell the format. Set the option `format` to one of {choices}.")
    g = _READERS[name](text)
    if format is None and name == "alist" and g.num_vertices > g.num_edges:
        text.warn(
            None,
            f"this was read as {g.num_vertices} checks on only {g.num_edges} bits, so it may have its rows "
            "first. Set the option `format` to alist-rows for the transpose, or to alist if it is right.",
        )
    return g


def write_hypergraph(g: Hypergraph, path: FilePath, *, format: str | None = None) -> None:
    """Writes a HIF or Matrix Market file, whole or not at all, gzipped if its name ends in .gz.

    HIF keeps labels, weights and observables. Matrix Market holds only the incidence matrix, with row
    1 for the first vertex, and refuses a hypergraph whose weights or observables it would lose.

    Args:
        format: "hif" or "mtx". By default the extension tells.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "small.hif")
    ...     write_hypergraph(Hypergraph.from_edges([("a", "b")], weights=[2.5]), path)
    ...     read_hypergraph(path).weight([0])
    2.5
    """
    if not isinstance(g, Hypergraph):
        raise TypeError(f"Expected a Hypergraph and then a path, got {type(g).__name__} first.")
    name = _format_name(path, format)
    if name not in _WRITERS:
        raise ValueError(f"Cannot write the format {name!r}. Set `format` to one of {', '.join(_WRITERS)}.")
    data = _WRITERS[name](g).encode()
    with whole_file(path, "wb") as file:
        file.write(gzip.compress(data, mtime=0) if os.fspath(path).lower().endswith(".gz") else data)


def has_hypergraph_extension(path: FilePath) -> bool:
    return _format_name(path, None) in _READERS


def _format_name(path: FilePath, format: str | None) -> str:
    name = extension(path)[1:] if format is None else str(format).lower()
    return _OTHER_NAMES.get(name, name)
