"""What the decoder asks of an ensemble, and the ensemble made of a user's own members."""

from collections.abc import Sequence
from typing import Protocol

from hypersynth.core._batch import Array, Batch
from hypersynth.core._members import Member, run_member
from hypersynth.qec.model._model import Model


class Ensemble(Protocol):
    description: str

    def solve(self, number: int, syndromes: Array) -> Batch:
        """One member's solutions to bool[k, detectors]."""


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
