"""`solve`: the lightest set of hyperedges with a given syndrome, with no ensemble from the user."""

from collections.abc import Hashable, Iterable

from hypersynth.core._batch import from_rows
from hypersynth.core._checks import some
from hypersynth.core._hypergraph import Hypergraph, as_solution, as_syndrome, require_hypergraph
from hypersynth.core._members import Member, as_members
from hypersynth.core._result import Result
from hypersynth.search._budget import Budget
from hypersynth.search._classes import as_class, naming_class, within_class
from hypersynth.search._incumbent import Incumbent
from hypersynth.search._search import search, search_with_members
from hypersynth.solvers._run import Run


def solve(
    g: Hypergraph,
    syndrome: Iterable[Hashable],
    *,
    in_class: Iterable[int] | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    initial_solutions: Iterable[Iterable[int]] = (),
    members: Iterable[Member] | None = None,
    workers: int = 1,
    progress: bool = False,
) -> Result:
    """Finds a light set of hyperedges that touches exactly the syndrome's vertices an odd number of times.

    Graphs and small hypergraphs are solved exactly. Others go to an ensemble that suits their structure,
    whose solutions are synthesised. Ctrl-C returns the best so far.

    Args:
        g: The hypergraph.
        syndrome: Vertex labels, or a bool mask in the order of `g.vertices`.
        in_class: Observables. Only solutions that flip exactly these count, and the bound is theirs.
        time_limit: Seconds to search for, unless a proof comes first. By default the search stops when it
            no longer improves. A first solution is always completed.
        seed: The same seed gives the same answer, whatever `workers` is, unless time runs out.
        initial_solutions: Solutions to start from. The result is no heavier than any of them.
        members: Your own solvers, in place of the built-in ones. Each is called once, with the syndrome as
            bool[1, vertices], and returns a list of one solution.
        workers: How many members run at once, in threads.
        progress: Whether to show the best weight so far on standard error.

    Raises:
        InfeasibleError: If no set of hyperedges has this syndrome, in the class if one is given.

    >>> g = Hypergraph.from_edges([("a", "b", "c"), ("a",), ("b",), ("c",)], weights=[2, 1, 1, 1])
    >>> result = solve(g, ["a", "b", "c"])
    >>> result.edges, result.weight, result.optimal, result.alternatives(5)
    (array([0]), 2.0, True, [<Solution: 3 hyperedges, weight 3>])
    """
    run = Run(time_limit, seed, workers, progress)
    require_hypergraph(g)
    mask = as_syndrome(g, syndrome)
    own = None if members is None else as_members(members)
    if not isinstance(initial_solutions, Iterable):
        raise TypeError(f"initial_solutions must be an iterable of solutions, not {initial_solutions!r}")
    starts = [as_solution(g, one, f"initial solution {n}") for n, one in enumerate(initial_solutions)]
    wanted = {g.vertices[vertex] for vertex in mask.nonzero()[0]} if starts else set()
    for number, start in enumerate(starts):
        if wrong := g.syndrome(start) ^ wanted:
            raise ValueError(f"initial solution {number} has the wrong syndrome: it differs at {some(wrong)}")
    flips = None if in_class is None else as_class(g, in_class)
    if flips is not None:
        g, mask, own = within_class(g, mask, flips, starts, own)

    found = Incumbent(g, mask, run)
    budget = Budget(g, run)
    with run, naming_class(flips):
        if starts:
            found.add(from_rows(starts, g.num_edges), pinned=True)
        if own is None:
            search(found, budget, run)
        else:
            search_with_members(found, budget, run, own)
    return found.result()
