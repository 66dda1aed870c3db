"""Decoding of quantum error correction experiments that stim describes."""

from hypersynth.qec._circuits import si1000_memory
from hypersynth.qec._decoder import LibraDecoder, SoftResult
from hypersynth.qec._explanation import ExplainedClass, ExplainedCycle, Explanation
from hypersynth.qec._matching_ensemble import correlated_ensemble
from hypersynth.qec._model import hypergraph_from_dem
from hypersynth.qec._sinter import sinter_decoders
from hypersynth.qec._streaming import StreamingDecoder
from hypersynth.qec._sweeps.collect import collect

__all__ = [
    "ExplainedClass",
    "ExplainedCycle",
    "Explanation",
    "LibraDecoder",
    "SoftResult",
    "StreamingDecoder",
    "collect",
    "correlated_ensemble",
    "hypergraph_from_dem",
    "si1000_memory",
    "sinter_decoders",
]
