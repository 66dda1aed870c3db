"""Pipelines on small circuits, with a shot in each lane, for the tests of single kernels."""

from dataclasses import replace
from functools import cache
from unittest.mock import patch

import numpy as np
import stim
from scipy import sparse

from hypersynth.qec import LibraDecoder, si1000_memory
from hypersynth.qec.decoder._presets import PRESETS
from hypersynth.qec.lanes._schedule import propagate
from hypersynth.qec.passes._chunk import load_lanes
from hypersynth.runtime.jit._simd import WIDTH

CIRCUITS = {
    "surface": si1000_memory(5, 3, 0.003),
    "colour": stim.Circuit.generated(
        "color_code:memory_xyz", distance=5, rounds=2, after_clifford_depolarization=0.003
    ),
}


def decoder_with(dem, **effort):
    """The default decoder, with some of its settings changed."""
    default = PRESETS["default"]
    with patch.dict(PRESETS, default=replace(default, effort=replace(default.effort, **effort))):
        return LibraDecoder(dem)


def pipeline_of(model, **options):
    return LibraDecoder(model, **options)._core.engine.pipeline


@cache
def _named_pipeline(name):
    return pipeline_of(CIRCUITS[name], ensemble_size=8)


def propagated(name, seed=0):
    """A pipeline, and a workspace that has run the last pass's BP on a shot in each lane."""
    pipeline = _named_pipeline(name)
    work = pipeline.borrow()
    decoder = work.decoder
    work.load(CIRCUITS[name].compile_detector_sampler(seed=seed).sample(WIDTH, bit_packed=True))
    load_lanes(decoder, work.chunk, np.arange(WIDTH, dtype=np.int32))
    propagate(decoder.beliefs, decoder.reweighter, decoder.syndrome, pipeline.plan.passes[-1].schedule)
    return pipeline, work


def lane_of(masks, lane):
    return masks >> lane & 1


def first_half_checks(graph):
    """Detectors x components."""
    tanner = graph.tanner
    shape = graph.num_detectors, graph.num_components
    matrix = sparse.csr_array((np.ones(len(tanner.items), int), tanner.items, tanner.starts), shape=shape)
    return matrix.toarray()[: graph.detector_start[0, -1], : graph.component_start[0, -1]]
