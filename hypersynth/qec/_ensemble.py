"""What the decoder asks of an ensemble, and the ensemble made of a user's own members."""

from collections.abc import Sequence
from typing import Protocol

from hypersynth._batch import Array, Batch, run_starts
from hypersynth._members import Member, run_member
from hypersynth._synthesis import Pool
from hypersynth.qec._model import Model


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
