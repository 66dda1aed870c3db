"""`read_graph`: picks the reader, and builds the networkx graph."""

import itertools
import re
from collections.abc import Collection, Hashable, Sequence
from typing import TYPE_CHECKING, Literal

from hypersynth.formats._limits import MAX_VERTICES
from hypersynth.formats._records import refuse_other_problem, split_fields
from hypersynth.formats._text import FilePath, Text, extension, read_text
from hypersynth.formats.graphs._columns import Columns, names_both_ends
from hypersynth.formats.graphs._edge_table import read_edge_table
from hypersynth.formats.graphs._gset import (
    is_dimacs,
    lists_both_directions,
    question_loops,
    read_gset,
    starts_with_counts,
)

if TYPE_CHECKING:
    import networkx as nx

GRAPH_FORMATS = ("gset", "dimacs", "edgelist", "csv")

_TABLE_EXTENSIONS = (".edgelist", ".edges", ".el")
# Read as edge lists, these would give a wrong graph instead of an error.
_OTHER_EXTENSIONS = (".alist", ".hgr", ".hif", ".json", ".mtx", ".gml", ".graphml", ".gexf", ".dot")
_OTHER_CONTENT = re.compile(
    r'\s*+(%%MatrixMarket|<\?xml|<graphml|<!doctype|<html|\*vertices|graph\s*+\[|\{(?=\s*+")|\[(?=\s*+[\[{]))',
    re.IGNORECASE,
)


def read_graph(
    path: FilePath,
    *,
    format: str | None = None,
    weight: str | int | Literal[False] | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> "nx.Graph":
    """Reads a Gset or DIMACS file, an edge list or a CSV file, gzipped or not.

    Returns a `networkx.Graph`, or a `MultiGraph` if the file has parallel edges. Weights are in the
    edge attribute "weight", and are 1 if the file has none. Options left at None are detected, and a
    file that could be read in two ways raises a ValueError that names the option to set.

    Args:
        format: "gset", "dimacs", "edgelist" or "csv".
        weight: the column of the weights, by name or by number from 1. False gives every edge weight 1.
        source: the column of each edge's first node.
        target: the column of its second node.
        header: whether the table's first row names its columns.
        decimal: the decimal mark, "." or ",".
        encoding: the text encoding, such as "cp1251".

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "trails.csv")
    ...     _ = path.write_text("From;To;Distance\\nhut;lake;2,5\\n")
    ...     list(read_graph(path).edges(data="weight"))
    [('hut', 'lake', 2.5)]
    """
    if format is not None and format not in GRAPH_FORMATS:
        raise ValueError(f"Unknown graph format {format!r}. Choose from {', '.join(GRAPH_FORMATS)}.")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}.")
    text = read_text(path, encoding)
    columns = Columns(source, target, weight, header)
    describes_table = source is not None or target is not None or header is not None
    if format is None:
        _refuse_other_formats(text)
    if format != "edgelist":
        refuse_other_problem(text, "edge")
    if format in ("edgelist", "csv") or (format is None and (describes_table or not _is_gset(text))):
        surely_edges = format == "edgelist" or source is not None or target is not None
        return _build(text, *read_edge_table(text, columns, decimal, surely_edges))
    if describes_table or weight not in (None, False, "weight"):
        raise text.error(None, "a Gset or DIMACS file has no columns to choose from.")
    guessed = format is None and not is_dimacs(text)
    try:
        nodes, ends, weights = read_gset(text, decimal)
    except ValueError as error:
        if not guessed:
            raise
        raise ValueError(f"{error} (It was read as Gset because it starts with two counts.)") from None
    if guessed:
        question_loops(text, ends, weights)
    return _build(text, nodes, ends, None if weight is False else weights)


def _refuse_other_formats(text: Text) -> None:
    content = _OTHER_CONTENT.match(text.content)
    if content or extension(text.name) in _OTHER_EXTENSIONS:
        sign = f"starts with {content[1][:20]!r}" if content else f"ends in {extension(text.name)}"
        raise text.error(
            None,
            f"a file that {sign} is not a Gset file, an edge list or CSV. "
            "Hypergraphs and matrices go to `read_hypergraph` and `hypersynth solve`; "
            "networkx reads GraphML, GML, GEXF and Pajek.",
        )


def _is_gset(text: Text) -> bool:
    if is_dimacs(text):
        return True
    if extension(text.name) in _TABLE_EXTENSIONS:
        return False
    first_lines = itertools.islice(text.data_lines(), 5)
    if any(len(fields := split_fields(line)) < 4 and names_both_ends(fields) for _, line in first_lines):
        return False
    return starts_with_counts(text)


def _build(
    text: Text,
    nodes: Collection[Hashable],
    ends: Sequence[tuple[Hashable, Hashable]],
    weights: list[float] | None,
) -> "nx.Graph":
    import networkx as nx

    if len(nodes) > MAX_VERTICES:
        raise text.error(None, f"{len(nodes):,} nodes are over the limit of {MAX_VERTICES:,}.")
    graph = nx.MultiGraph() if len(set(map(frozenset, ends))) < len(ends) else nx.Graph()
    if len(ends) > 2 and graph.is_multigraph() and lists_both_directions(ends, weights):
        text.warn(None, "every edge is listed in both directions, so the graph has it twice.")
    graph.add_nodes_from(nodes)
    for (u, v), weight in zip(ends, weights or itertools.repeat(1), strict=False):
        graph.add_edge(u, v, weight=weight)
    return graph
