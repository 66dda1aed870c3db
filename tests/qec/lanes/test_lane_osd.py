"""Ordered statistics on the lanes, beside plain elimination."""

import numpy as np
import pytest
from lane_cases import first_half_checks, lane_of, propagated

from hypersynth.qec.lanes._hard_decision import decide
from hypersynth.qec.lanes._lane_decoder import LaneDecoder
from hypersynth.qec.lanes._osd import LaneOsd, OsdSearch, decode_by_osd
from hypersynth.runtime.jit._routine import routine
from hypersynth.runtime.jit._simd import WIDTH


@routine
def decode_lane(decoder: LaneDecoder, osd: LaneOsd, search: OsdSearch, lane: int) -> tuple[bool, float]:
    decide(decoder.decision, decoder.beliefs.posterior, decoder.syndrome, 0, decoder.solution, 1 << lane)
    return decode_by_osd(osd, 0, lane, decoder.solution, search)


def plain_elimination(checks, order, syndrome):
    """The solution on the first independent columns in this order."""
    basis = []

    def reduced(vector, columns):
        for pivot, made_of in basis:
            if vector ^ pivot < vector:
                vector, columns = vector ^ pivot, columns ^ made_of
        return vector, columns

    def number(bits):
        return int("".join(map(str, bits)), 2)

    for column in order:
        if (new := reduced(number(checks[:, column]), frozenset([column])))[0]:
            basis.append(new)
    return list(reduced(number(syndrome), frozenset())[1])


@pytest.mark.parametrize("seed", range(4))
def test_each_lane_is_no_worse_than_plain_elimination_and_has_a_complementary_solution(seed):
    _, work = propagated("colour", seed)
    decoder = work.decoder
    beliefs = decoder.beliefs
    checks = first_half_checks(decoder.graph)
    size = checks.shape[1]
    mid_bucket = np.random.default_rng(seed).integers(1, 100, beliefs.prior.shape) / 6 + 0.05
    beliefs.posterior[:] = beliefs.prior[:] = mid_bucket
    work.osd.to_complementary[:] = 0
    for lane in range(WIDTH):
        is_solved, gap = decode_lane(
            decoder, work.osd, OsdSearch(cycles=200, max_belief=np.inf, tries=4), lane
        )
        syndrome = lane_of(decoder.syndrome, lane)[: len(checks)]
        found = lane_of(decoder.solution, lane)[:size]
        other = found ^ lane_of(work.osd.to_complementary, lane)[:size]
        weights = beliefs.prior[:size, lane]
        plain = plain_elimination(checks, np.argsort(weights, kind="stable"), syndrome)
        assert is_solved and np.array_equal(checks @ found % 2, syndrome)
        assert weights @ found <= weights[plain].sum() + 1e-3
        assert np.array_equal(checks @ other % 2, syndrome)
        assert weights @ (other - found) == pytest.approx(gap, abs=1e-2)
        assert np.bitwise_xor.reduce(decoder.graph.hyperedges.class_key[:size][other != found])
