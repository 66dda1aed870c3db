"""The hMETIS format: counts, one hyperedge on each line, then the vertices' weights if there are any."""

from hypersynth.core._hypergraph import Hypergraph
from hypersynth.formats._limits import MAX_EDGES, MAX_VERTICES
from hypersynth.formats._numbers import is_number, parse_weights
from hypersynth.formats._records import Records
from hypersynth.formats._text import Text, excerpt


def read_hmetis(text: Text) -> Hypergraph:
    lines = Records(text)
    header = lines.header("hyperedges vertices [layout]", 2, 3)
    num_edges = lines.count(header.line, header.fields[0], "hyperedges", MAX_EDGES)
    num_vertices = lines.count(header.line, header.fields[1], "vertices", MAX_VERTICES)
    layout = "".join(header.fields[2:]).lstrip("0")
    if layout not in ("", "1", "10", "11"):
        raise text.error(header.line, f"the layout must be 0, 1, 10 or 11, not {excerpt(header.fields[2])}.")
    weighted = layout in ("1", "11")

    edges, cells = [], []
    for line, fields in lines.take(header, num_edges, "hyperedges"):
        if weighted:
            cells.append((line, fields.pop(0)))
        edges.append({lines.index(line, field, "vertex", num_vertices) for field in fields})
    promised = f"{num_edges} hyperedges"
    if layout in ("10", "11"):
        promised += f" and {num_vertices} vertex weights"
        for line, fields in lines.take(header, num_vertices, "vertex weights"):
            if len(fields) != 1 or not is_number(fields[0]):
                found = excerpt(" ".join(fields))
                raise text.error(
                    line, f"expected a vertex weight after {num_edges} hyperedges, found {found}."
                )
    lines.expect_end(header, promised)
    weights = (
        list(map(float, parse_weights(text, cells, advice="Write plain numbers."))) if weighted else None
    )
    return Hypergraph.from_edges(edges, weights=weights, vertices=range(1, num_vertices + 1))
