"""When the rounds of `solve` end, and when they turn to bounds and proofs."""

import numpy as np

from hypersynth.core._hypergraph import Hypergraph
from hypersynth.runtime._clock import Clock

NODES = 500  # of one branch and bound, at first
_PATIENCE = 3  # rounds with no gain, after which the search has stalled
_LAST_ROUND = 24  # without a time limit
_MOST_EDGES_TO_BRANCH_AT_END = 80  # without a time limit
_MOST_EDGES_TO_BRANCH_WHEN_STALLED = 5000  # with one
_MOST_EDGES_TO_ENUMERATE_AT_END = 110  # of those that have a weight
_ENUMERATION_SECONDS_AT_END = 0.5
_ENUMERATION_SECONDS_WHEN_STALLED = 2.0


class RoundSchedule:
    """Without a time limit, a search that stalls ends. With one, it branches, ever more rarely and deeply."""

    def __init__(self, clock: Clock, cost: float) -> None:
        self.number = 0  # of the round under way
        self._clock = clock
        self._cost_before_round = cost
        self._rounds_without_gain = 0

    def note_gain(self, cost: float) -> None:
        """Takes the best cost once the round's members have run."""
        if cost == self._cost_before_round:
            self._rounds_without_gain += 1
        else:
            self._rounds_without_gain = 0

    def next_round(self, cost: float) -> None:
        self.number += 1
        self._cost_before_round = cost

    def is_last_round(self, cost: float, annealed: bool) -> bool:
        """Anneals grow longer from round to round, so the search has not stalled while they last."""
        if self._clock.limited:
            return False
        stalled = self._rounds_without_gain >= _PATIENCE and cost == self._cost_before_round
        return (stalled and not annealed) or self.number >= _LAST_ROUND

    def is_out_of_time(self, any_member_ran: bool) -> bool:
        return self._clock.expired() or (self._clock.limited and not any_member_ran)

    def contraction_nodes(self) -> int:
        """How many nodes of branching the contracted problem gets in this round."""
        return NODES if self._is_time_to_branch() else 0

    def branching_nodes(self, num_edges: int, is_last_round: bool) -> int:
        """How many nodes of branching the whole problem gets in this round."""
        when_stalled = self._is_time_to_branch() and num_edges <= _MOST_EDGES_TO_BRANCH_WHEN_STALLED
        at_end = is_last_round and num_edges <= _MOST_EDGES_TO_BRANCH_AT_END
        if when_stalled or at_end:
            return NODES * max(self._rounds_without_gain // 4, 1) ** 2
        return 0

    def enumeration_seconds(self) -> float:
        """The most that the enumeration gets beyond its share, ahead of each turn of branching."""
        return _ENUMERATION_SECONDS_WHEN_STALLED if self._is_time_to_branch() else 0.0

    def final_enumeration_seconds(self, graph: Hypergraph) -> float:
        is_small = np.count_nonzero(graph.weights) <= _MOST_EDGES_TO_ENUMERATE_AT_END
        return _ENUMERATION_SECONDS_AT_END if is_small else 0.0

    def _is_time_to_branch(self) -> bool:
        """After 4, 8, 16, ... rounds with no gain, if there is a time limit to use up."""
        rounds = self._rounds_without_gain
        return self._clock.limited and rounds >= _PATIENCE and rounds.bit_count() == 1
