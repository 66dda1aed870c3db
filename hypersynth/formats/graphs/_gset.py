"""Gset and DIMACS graphs: the counts of nodes and edges, then one edge on each line."""

import itertools
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence

from hypersynth.formats._limits import MAX_EDGES, MAX_VERTICES
from hypersynth.formats._numbers import is_number, parse_weights, whole_number
from hypersynth.formats._records import Records, SplitLine, dimacs_records, records
from hypersynth.formats._text import Text, excerpt, extension

_GRAPH_PROBLEMS = ("edge", "edges", "col")

_Graph = tuple[range, list[tuple[int, int]], list[float] | None]


def read_gset(text: Text, decimal: str | None) -> _Graph:
    """Returns the nodes, the ends of each edge, and the weights if the file has any."""
    dimacs = is_dimacs(text)
    lines = Records(text, _without_letters(text) if dimacs else None)
    header = lines.header("nodes edges", 2)
    num_nodes = lines.count(header.line, header.fields[0], "nodes", MAX_VERTICES)
    num_edges = lines.count(header.line, header.fields[1], "edges", MAX_EDGES)
    rows = list(lines.take(header, num_edges, "edges"))
    # Some DIMACS files list both directions but count each edge once.
    more = list(itertools.islice(lines.rest, num_edges if dimacs else 0))
    if more and lists_both_directions([(fields[0], fields[1]) for _, fields in rows + more]):
        rows += more
    else:
        lines.rest = itertools.chain(more, lines.rest)
    for row in rows:
        lines.require_size(row, "node node weight", 2, 3)
    ends = lines.pairs(rows, "node", num_nodes)
    lines.expect_end(header, f"{num_edges} edges")
    cells = [(line, fields[2] if len(fields) == 3 else "") for line, fields in rows]
    weighted = any(cell for _, cell in cells)
    weights = (
        parse_weights(text, cells, decimal=decimal, semicolons=text.has_semicolons()) if weighted else None
    )
    if dimacs and lists_both_directions(ends, weights):
        weights = weights and [weight for (u, v), weight in zip(ends, weights, strict=True) if u <= v]
        ends = [(u, v) for u, v in ends if u <= v]
    elif dimacs and (repeats := len(ends) - len(set(map(frozenset, ends)))):
        text.warn(None, f"{repeats} edge(s) are listed twice, in one direction or both, and count twice.")
    first = 0 if any(0 in pair for pair in ends) else 1
    return range(first, first + num_nodes), ends, weights


def lists_both_directions(
    ends: Sequence[tuple[Hashable, Hashable]], weights: list[float] | None = None
) -> bool:
    """Whether each edge from u to v comes with one of the same weight from v to u."""
    u, v = next(((u, v) for u, v in ends if u != v), (None, None))
    if (v, u) not in ends:  # settles nearly every file without a count
        return False
    arcs = Counter(zip(ends, weights or itertools.repeat(1), strict=False))
    return all(arcs[(v, u), weight] == count for ((u, v), weight), count in arcs.items())


def question_loops(text: Text, ends: list[tuple[int, int]], weights: list[float] | None) -> None:
    """Biq Mac's QUBO files have Gset's layout. They hold one triangle of a matrix, with its diagonal."""
    loops = sum(u == v for u, v in ends)
    # With one sign alone, a QUBO would have nothing to decide.
    if not loops or not weights or not min(weights) < 0 < max(weights) or len(set(ends)) < len(ends):
        return
    if len({u < v for u, v in ends if u != v}) > 1 and not lists_both_directions(ends, weights):
        return
    message = (
        "with entries on its diagonal, this looks like a QUBO, for `read_qubo` or `hypersynth qubo`. "
        "If they are the loops of a graph, set the option `format` to gset."
    )
    if loops > 1 or extension(text.name) == ".sparse":
        raise text.error(None, message)
    text.warn(None, message)


def starts_with_counts(text: Text) -> bool:
    """Whether the first line of numbers gives counts rather than an edge. Raises if it could be either."""
    lines = records(text)
    first = next(lines, None)
    if first is None or len(first.fields) != 2:
        return False
    num_nodes, num_edges = map(whole_number, first.fields)
    if num_nodes is None or num_edges is None:
        return False
    found, nodes = 0, set[int | None]()
    for found, (_, fields) in enumerate(lines, 1):
        if found == 1 and len(fields) > 2:
            return all(map(is_number, fields[:3]))
        nodes.update(ends := list(map(whole_number, fields)))
        if found > num_edges or any(end is None or end > num_nodes for end in ends):
            return False
    if found < num_edges or {0, num_nodes} <= nodes:
        return False
    raise text.error(
        first.line,
        f"'{num_nodes} {num_edges}' may be an edge, or the counts of nodes and edges. "
        "Set the option `format` to edgelist or gset.",
    )


def is_dimacs(text: Text) -> bool:
    lines = dimacs_records(text)
    return lines is not None and next(lines).fields[1].lower() in _GRAPH_PROBLEMS


def _without_letters(text: Text) -> Iterator[SplitLine]:
    """The lines 'p edge N M' and 'e U V [W]' without their letters."""
    lines, warned = dimacs_records(text) or iter(()), False
    for line, fields in itertools.islice(lines, 1):
        yield SplitLine(line, fields[2:])
    for line, fields in lines:
        if fields[0].lower() == "e" and len(fields) > 2:
            yield SplitLine(line, fields[1:])
        elif fields[0].lower() != "n":
            raise text.error(line, f"expected 'e node node', found {excerpt(' '.join(fields))}.")
        elif not warned:
            text.warn(line, "the weights of nodes are ignored, since only edges weigh anything here.")
            warned = True
