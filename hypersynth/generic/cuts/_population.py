"""The search for graphs with no surface: anneal a population, then breed it by contraction and synthesis.

What a few good solutions agree on is probably right. Contracting it leaves a small problem, in which whole
clusters turn over in one move (the genetic renormalisation of Houdayer and Martin, 1999).
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.core._decomposition import component_labels
from hypersynth.generic.cuts._couplings import Couplings
from hypersynth.generic.cuts._reduction import Contraction
from hypersynth.generic.cuts._spin_synthesis import SpinSynthesis
from hypersynth.runtime._clock import Clock
from hypersynth.solvers._annealing import Annealer, annealing_rounds
from hypersynth.solvers._run import Run

# Contraction leaves at least this share of the nodes. On a 3D spin glass 0.25 and 0.45 were alike and beat
# 0.1, and children with 1% to 5% of their parents' sweeps beat fewer children with 20%.
_SHARE = 0.3
_CHILD_SWEEPS, _FEWEST_SWEEPS = 0.02, 100
_SWEEPS_PER_CHILD = 400  # of the parents, for each child of the first generation: breeding then takes as long
_MOST_CHILDREN = 16
_CHAMPIONS = 16


def breed(problem: Couplings, starts: list[Array], run: Run, stream: int) -> Iterator[tuple[Array, float]]:
    """Yields masks of broken edges, each with the work that it took, in edges swept.

    Each round anneals afresh, and breeds generations of half the size until one champion is left. That one
    is bred with the champions of earlier rounds, and with the sides `starts`.
    """
    annealer, synthesis = Annealer(problem.weights, problem.stars), SpinSynthesis(problem)
    champions = [problem.broken(sides) for sides in starts]
    rng = run.rng(stream, 0)
    for sweeps, states in annealing_rounds(annealer, problem.apart, run, stream):
        yield states[0], sweeps * annealer.work_per_sweep
        child_sweeps = max(int(sweeps * _CHILD_SWEEPS), _FEWEST_SWEEPS)
        child = partial(child_of, problem, synthesis, partial(_anneal, child_sweeps, rng, run.clock))
        work = child_sweeps * annealer.work_per_sweep * _SHARE
        parents, size = list(states), min(sweeps // _SWEEPS_PER_CHILD, _MOST_CHILDREN)
        while size:
            children = []
            for number in range(size):
                mates = [parents[other] for other in rng.permutation(len(parents)) if other != number]
                children.append(child(parents[number], mates))
                yield children[-1], work
            parents, size = sorted(children, key=problem.weights.dot), size // 2
        champions = sorted([parents[0], *champions], key=problem.weights.dot)[:_CHAMPIONS]
        champions[0] = child(champions[0], [*champions[1:], *states])
        yield champions[0], work


def _anneal(sweeps: int, rng: np.random.Generator, clock: Clock, core: Couplings) -> Array:
    return Annealer(core.weights, core.stars).anneal(core.apart, sweeps, rng, clock)[0]


def child_of(
    problem: Couplings,
    synthesis: SpinSynthesis,
    search: Callable[[Couplings], Array],
    parent: Array,
    mates: list[Array],
) -> Array:
    """No worse than `parent`. Mates join in until the clusters on which all agree are many enough.

    `search` finds the broken edges of the problem on those clusters.
    """
    agreed = np.ones(len(parent), bool)
    for mate in mates:
        agreed &= mate == parent
        if (
            component_labels(problem.size, problem.u[agreed], problem.v[agreed]).max()
            >= _SHARE * problem.size
        ):
            break
    smaller = Contraction(problem, parent, agreed)
    best = search(smaller.core) if smaller.core.size else smaller.core.apart
    return synthesis.best_of([parent, smaller.expand(best)])
