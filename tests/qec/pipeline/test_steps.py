"""What each step of the pipeline promises the next."""

import numpy as np
import pytest
from lane_cases import first_half_checks, lane_of, pipeline_of, propagated

from hypersynth.qec import si1000_memory
from hypersynth.qec.passes._chunk import GapKind
from hypersynth.qec.pipeline._members import complement_members, run_members
from hypersynth.runtime.jit._simd import ALL_LANES, WIDTH


def test_predecoded_shots_get_the_answers_that_the_passes_would_give():
    circuit = si1000_memory(5, 5, 0.0002)
    events = circuit.compile_detector_sampler(seed=0).sample(3000, bit_packed=True)
    pipeline = pipeline_of(circuit)
    quick = pipeline.decode(events).flips
    assert (pipeline.borrow().chunk.estimates["kind"][:3000] == GapKind.INDIRECT).mean() > 0.5
    pipeline.plan.predecoder.budget = -1.0
    assert quick.any() and np.array_equal(quick, pipeline.decode(events).flips)


@pytest.mark.parametrize("name", ["surface", "colour"])
def test_every_member_has_a_solution_in_each_of_two_classes(name):
    pipeline, work = propagated(name)
    decoder = work.decoder
    pipeline.plan.ensemble.member.osd_search.max_belief = np.inf  # these shots are not hard
    assert run_members(pipeline.plan.ensemble.member, decoder, work.osd, 0, 0, 0, ALL_LANES) == (
        ALL_LANES,
        ALL_LANES,
    )
    if work.osd is None:
        complement_members(decoder, 0, 5, ALL_LANES)
    checks = first_half_checks(decoder.graph)
    keys = decoder.graph.hyperedges.class_key[: checks.shape[1]]
    for lane in range(WIDTH):
        both = [lane_of(masks, lane)[: len(keys)] for masks in (decoder.solution, decoder.complementary)]
        for solution in both:
            assert np.array_equal(checks @ solution % 2, lane_of(decoder.syndrome, lane)[: len(checks)])
        assert np.bitwise_xor.reduce(keys[both[0] != both[1]])
