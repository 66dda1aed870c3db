"""All that one thread writes to while it decodes a chunk of shots."""

from typing import NamedTuple

import numpy as np

from hypersynth.core._batch import Array, Batch
from hypersynth.core.compiled._synthesiser import new_synthesiser
from hypersynth.qec.first_pass._setup import new_first_pass_lanes
from hypersynth.qec.lanes._lane_decoder import new_lane_decoder
from hypersynth.qec.lanes._layout import GraphLayout
from hypersynth.qec.lanes._logicals import Logicals
from hypersynth.qec.lanes._osd import new_lane_osd
from hypersynth.qec.members._verdict import OBSERVABLES
from hypersynth.qec.model._halves import LEAST_ODDS
from hypersynth.qec.model._joining import new_joiner
from hypersynth.qec.passes._chunk import ShotChunk
from hypersynth.qec.passes._hard_regions import HardRegionList
from hypersynth.qec.passes._predecoder import Pairing
from hypersynth.qec.pipeline._corrections import Corrector
from hypersynth.qec.pipeline._ensemble import RegionDecoder
from hypersynth.qec.pipeline._open_end import new_open_end_search
from hypersynth.runtime.jit._buffers import Ragged


class Capacity(NamedTuple):
    shots: int
    observables: int
    classes: int
    hopeless_gap: float  # beyond which a class is only kept
    members: int  # solutions in the pool of one hard region
    hard_regions: int


class Workspace:
    def __init__(
        self, layout: GraphLayout, logicals: Logicals, noise: Array, capacity: Capacity, is_graphlike: bool
    ) -> None:
        graph = layout.graph
        shots = capacity.shots
        self._layout = layout
        self.chunk = ShotChunk(
            events=(shots, graph.num_detectors // 64 + 1),
            solution=(shots, graph.num_solution_bits // 64 + 1),
            estimates=(shots, len(logicals.operators)),
            flips=(shots, capacity.observables),
            risk=(shots, OBSERVABLES + capacity.observables),
            is_sure=shots,
            is_odd=(shots, len(logicals.operators)),
            queue=shots,
        )
        self.event_bytes = self.chunk.events.view(np.uint8)
        self.pairing = Pairing(fired=graph.num_detectors + 1, unpaired=graph.num_detectors + 1)
        self.first_pass = new_first_pass_lanes(graph, logicals)
        self.regions = HardRegionList(rows=capacity.hard_regions)

        decoder = new_lane_decoder(graph, logicals, noise, shots)
        self.decoder = decoder
        self.osd = None if is_graphlike else new_lane_osd(decoder.beliefs, decoder.decision)

        synthesiser = new_synthesiser(
            graph.hyperedges, graph.weight, capacity.classes, capacity.members, capacity.hopeless_gap
        )
        synthesiser.member_cycles.same_class_only = is_graphlike
        joiner = new_joiner(graph.joins)
        self.ensemble = RegionDecoder(
            synthesiser=synthesiser,
            joiner=joiner,
            outside_solutions=Ragged(np.zeros(1), np.zeros(0)),
            outside_per_shot=0,
            candidate=len(graph.weight) + 1,
            candidate_syndrome=graph.num_detectors,
            differs=capacity.observables,
            odds_of_flip=capacity.observables,
        )
        self.open_end = new_open_end_search(graph, decoder.own_priors, shots)
        self.corrector = Corrector(
            own_priors=decoder.own_priors,
            synthesiser=synthesiser,
            joiner=joiner,
            components=graph.num_solution_bits,
        )

    @property
    def has_own_priors(self) -> bool:
        """Whether any of the loaded shots has."""
        return len(self.decoder.own_priors.odds.items) > 0

    def load(self, packed: Array, priors: Batch | None = None, outside: Batch | None = None) -> None:
        """Takes at most `Capacity.shots` shots, with the arguments of `Pipeline.decode`."""
        count = len(packed)
        self.event_bytes[:count, : packed.shape[1]] = packed
        self.chunk.is_sure[:count] = False

        own = self.decoder.own_priors
        if priors is not None:
            starts, hyperedges, odds = self._renumbered(priors)
            starts = np.pad(starts, (0, len(self.event_bytes) - count), mode="edge")
            own.hyperedges = Ragged(starts, hyperedges)
            own.odds = Ragged(own.hyperedges.starts, np.maximum(odds, LEAST_ODDS))
        elif self.has_own_priors:
            own.hyperedges = own.odds = Ragged(np.zeros_like(own.odds.starts), np.zeros(0))

        if outside is not None:
            starts, hyperedges, _ = self._renumbered(outside)
            self.ensemble.outside_solutions = Ragged(starts, hyperedges)
            self.ensemble.outside_per_shot = outside.shape[0] // count
        elif self.ensemble.outside_per_shot:
            self.ensemble.outside_per_shot = 0

    def _renumbered(self, rows: Batch) -> tuple[Array, Array, Array]:
        """The row starts, hyperedges and values of a matrix by the model's hyperedges, for the graph's."""
        layout = self._layout
        hyperedges = layout.from_model.take(rows.indices)
        if len(layout.model_hyperedge) == len(layout.from_model):
            return rows.indptr, hyperedges, rows.data
        is_kept = hyperedges >= 0
        kept_before = np.r_[0, np.cumsum(is_kept)]
        return kept_before[rows.indptr], hyperedges[is_kept], rows.data[is_kept]
