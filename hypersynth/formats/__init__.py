"""Graph, hypergraph and syndrome files. docs/formats.md gives each format's rules and the limits."""

from hypersynth.formats._graph_files import read_graph
from hypersynth.formats._hypergraph_files import read_hypergraph, write_hypergraph
from hypersynth.formats._syndrome import read_syndrome

__all__ = ["read_graph", "read_hypergraph", "read_syndrome", "write_hypergraph"]
