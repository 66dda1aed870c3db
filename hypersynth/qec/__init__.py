"""Decoding of quantum error correction experiments that stim describes."""

from hypersynth.qec._distance import CircuitDistance, CodeDistance, circuit_distance, code_distance
from hypersynth.qec.adapters._check_matrix import CheckMatrixDecoder
from hypersynth.qec.adapters._gap_sampler import GapSampler, sinter_samplers
from hypersynth.qec.adapters._sinter import SinterDecoder, sinter_decoders
from hypersynth.qec.decoder._decoder import LibraDecoder, SoftResult
from hypersynth.qec.decoder._explained import ExplainedClass, ExplainedCycle
from hypersynth.qec.decoder._explanation import Explanation
from hypersynth.qec.decoder._streaming import StreamingDecoder
from hypersynth.qec.learning._learn import learn_model
from hypersynth.qec.learning._plot import plot_noise
from hypersynth.qec.members._matching_ensemble import correlated_ensemble
from hypersynth.qec.model._circuits import si1000_memory
from hypersynth.qec.model._model import hypergraph_from_dem
from hypersynth.qec.sweeps._collect import collect
from hypersynth.qec.sweeps._gap_plot import plot_gaps
from hypersynth.qec.sweeps._gap_table import GapTable, gap_table

__all__ = [
    "CheckMatrixDecoder",
    "CircuitDistance",
    "CodeDistance",
    "ExplainedClass",
    "ExplainedCycle",
    "Explanation",
    "GapSampler",
    "GapTable",
    "LibraDecoder",
    "SinterDecoder",
    "SoftResult",
    "StreamingDecoder",
    "circuit_distance",
    "code_distance",
    "collect",
    "correlated_ensemble",
    "gap_table",
    "hypergraph_from_dem",
    "learn_model",
    "plot_gaps",
    "plot_noise",
    "si1000_memory",
    "sinter_decoders",
    "sinter_samplers",
]
