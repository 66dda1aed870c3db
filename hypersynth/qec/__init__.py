"""Decoding of quantum error correction experiments that stim describes."""

from hypersynth.qec._distance import CircuitDistance, circuit_distance
from hypersynth.qec.decoder._decoder import LibraDecoder, SoftResult
from hypersynth.qec.decoder._explained import ExplainedClass, ExplainedCycle
from hypersynth.qec.decoder._explanation import Explanation
from hypersynth.qec.decoder._streaming import StreamingDecoder
from hypersynth.qec.members._matching_ensemble import correlated_ensemble
from hypersynth.qec.model._circuits import si1000_memory
from hypersynth.qec.model._model import hypergraph_from_dem
from hypersynth.qec.sweeps._collect import collect
from hypersynth.qec.sweeps._sinter import SinterDecoder, sinter_decoders

__all__ = [
    "CircuitDistance",
    "ExplainedClass",
    "ExplainedCycle",
    "Explanation",
    "LibraDecoder",
    "SinterDecoder",
    "SoftResult",
    "StreamingDecoder",
    "circuit_distance",
    "collect",
    "correlated_ensemble",
    "hypergraph_from_dem",
    "si1000_memory",
    "sinter_decoders",
]
