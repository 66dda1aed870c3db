"""What the decoder asks of an ensemble, and the ensemble made of a user's own members."""

from collections.abc import Sequence
from typing import Protocol

from hypersynth.core._batch import Array, Batch, run_starts
from hypersynth.core._batch_synthesis import Pool
from hypersynth.core._members import Member, run_member
from hypersynth.qec.model._model import Model


class Ensemble(Protocol):
    description: str

    def propose(self, members: range, pool: Pool) -> list[Pool]:
        """What each of these members finds for the problems of a sorted pool, under the same owners."""


def free_problems(model: Model, pool: Pool) -> tuple[Array, Array]:
    """The owners of a sorted pool and their syndromes, for members that are not forced into a class."""
    first = run_starts(pool.owner)
    return pool.owner[first], model.syndromes(pool.solutions[first])


class UserEnsemble:
    """Members written for `hypergraph_from_dem`, where errors of p > 0.5 have negative weights."""

    def __init__(self, model: Model, members: Sequence[Member]) -> None:
        self._model, self._members = model, members
        self.description = f"{len(members)} members of the user's own"

    def solve(self, number: int, syndromes: Array) -> Batch:
        model = self._model
        inversion = model.inversion(len(syndromes))
        asked = syndromes ^ model.syndromes(inversion)
        return run_member(model.graph, self._members[number], asked, f"member {number}") != inversion

    def propose(self, members: range, pool: Pool) -> list[Pool]:
        owner, syndromes = free_problems(self._model, pool)
        return [Pool.of(self._model.graph, self.solve(number, syndromes), owner) for number in members]


class MixedEnsemble:
    """Matchers and belief members in turn, and belief members alone once the matchers run out.

    They err in different ways, and a belief member takes almost no memory.
    """

    def __init__(self, matchers: Ensemble, count: int, believers: Ensemble) -> None:
        self._matchers, self._count, self._believers = matchers, count, believers
        self.description = f"{matchers.description}, and {believers.description}"

    def propose(self, members: range, pool: Pool) -> list[Pool]:
        start, stop = (self.matchers_among(n, self._count) for n in (members.start, members.stop))
        rest = range(members.start - start, members.stop - stop)
        return self._matchers.propose(range(start, stop), pool) + self._believers.propose(rest, pool)

    @staticmethod
    def matchers_among(members: int, most: int) -> int:
        return min((members + 1) // 2, most)
