"""The protocol of an ensemble's members, and the check on what they return."""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from scipy import sparse

from hypersynth.core._batch import Array, Batch, from_rows, product
from hypersynth.core._checks import as_binary_matrix, some
from hypersynth.core._hypergraph import Hypergraph, as_solution, edge_vertices

# bool[k, vertices] syndromes in, k solutions out: index arrays, masks, or one sparse [k, hyperedges].
Member: TypeAlias = Callable[[Array], Any]


def as_members(members: Any) -> list[Member]:
    if not isinstance(members, Iterable):
        raise TypeError(f"members must be an iterable of callables, not {members!r}")
    listed = list(members)
    for number, member in enumerate(listed):
        if not callable(member):
            raise TypeError(f"member {number} must be a callable from syndromes to solutions, not {member!r}")
    if not listed:
        raise ValueError("members is empty: give at least one, or None to have them chosen")
    return listed


def run_member(graph: Hypergraph, member: Member, syndromes: Array, name: str = "the member") -> Batch:
    """Calls a member, and checks that each answer has the syndrome that was asked for."""
    answer = member(syndromes.copy())
    if sparse.issparse(answer):
        batch = as_binary_matrix(answer, f"the answer of {name}").astype(bool).tocsr()
        if batch.shape[1] != graph.num_edges:
            raise ValueError(f"{name} returned {batch.shape[1]} columns for {graph.num_edges} hyperedges")
    elif isinstance(answer, Iterable):
        solutions = [as_solution(graph, one, f"solution {row} of {name}") for row, one in enumerate(answer)]
        batch = from_rows(solutions, graph.num_edges)
    else:
        raise TypeError(f"{name} must return one solution per syndrome, not {answer!r}")
    if batch.shape[0] != len(syndromes):
        raise ValueError(f"{name} returned {batch.shape[0]} solutions for {len(syndromes)} syndromes")
    row, vertex = (product(batch, edge_vertices(graph)) != sparse.csr_array(syndromes)).nonzero()
    if len(row):
        wrong = some(graph.vertices[v] for v in vertex[row == row[0]])
        raise ValueError(f"solution {row[0]} of {name} has the wrong syndrome: it differs at {wrong}")
    return batch
