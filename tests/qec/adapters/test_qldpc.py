"""Each way in which the qldpc package takes a decoder, run in that package."""

from functools import partial

import numpy as np
import pytest
import stim

from hypersynth.qec import CheckMatrixDecoder, LibraDecoder, SinterDecoder, si1000_memory

qldpc = pytest.importorskip("qldpc")
decoders = qldpc.decoders

FROM_MATRIX = partial(CheckMatrixDecoder, error_rate=0.01)
DEM = si1000_memory(3, 5, 0.003).detector_error_model()
SHOTS, FLIPS, _ = DEM.compile_sampler(seed=0).sample(400)
# D0 fires in 26% of the shots, and 8 in 26 of those are mispredicted. Of the other 74%, 2 in 74 are.
TINY = stim.DetectorErrorModel("error(0.2) D0 L0\nerror(0.1) D0")


def assert_corrects(predictions):
    assert predictions.shape == FLIPS.shape
    assert (predictions != FLIPS).sum() < FLIPS.sum() / 3


@pytest.mark.parametrize(
    "decoder", [FROM_MATRIX, LibraDecoder, SinterDecoder()], ids=["matrix", "model", "sinter"]
)
@pytest.mark.parametrize("kind", ["classical", "css", "stabiliser"])
def test_code_capacity_corrects_every_single_error(kind, decoder):
    codes = qldpc.codes
    code = {"classical": codes.HammingCode(3), "css": codes.SteaneCode(), "stabiliser": codes.FiveQubitCode()}
    rate = code[kind].get_logical_error_rate_func(200, decoder=decoder)
    assert rate.num_samples[1] > 0
    assert rate.num_failures[2] > 0
    # To a decoder of the matrix alone a Y is two errors, which the five-qubit code need not correct.
    assert rate.num_failures[1] == 0 or (kind, decoder) == ("stabiliser", FROM_MATRIX)


def test_code_capacity_takes_decoders_that_are_already_built():
    code = qldpc.codes.RepetitionCode(5)
    libra = LibraDecoder.from_check_matrix(code.matrix, error_probabilities=0.1, observables=np.eye(5))
    dem = decoders.DetectorErrorModelArrays.from_arrays(np.array(code.matrix), np.eye(5), 0.1).to_dem()
    for decoder in (FROM_MATRIX(code.matrix), libra, SinterDecoder().compile_decoder_for_dem(dem)):
        rate = code.get_logical_error_rate_func(200, 0.5, decoder=decoder)
        assert rate.num_failures[:3].tolist() == [0, 0, 0]
        assert rate.num_failures[3] == rate.num_samples[3] > 0


def test_distance_bounds():
    code = qldpc.codes.SurfaceCode(5)
    assert code.get_distance_bound_with_decoder(qldpc.objects.Pauli.X, 3, decoder=FROM_MATRIX) == 5


def test_they_meet_its_protocols():
    for decoder in (LibraDecoder(DEM), SinterDecoder().compile_decoder_for_dem(DEM)):
        assert isinstance(decoder, decoders.BatchObservableDecoder)
        predictions = decoder.decode_observables_batch(SHOTS)
        assert_corrects(predictions)
        assert np.array_equal([decoder.decode_observables(shot) for shot in SHOTS], predictions)


@pytest.mark.parametrize(
    "outer",
    [
        decoders.SinterDecoder(decoder=LibraDecoder),
        decoders.SinterDecoder(decoder=partial(LibraDecoder, seed=1)),
        decoders.SinterDecoder(decoder=CheckMatrixDecoder),
        decoders.SinterDecoder(decoder=SinterDecoder()),
        decoders.SubgraphDecoder([range(DEM.num_detectors)], decoder=LibraDecoder),
        decoders.SubgraphDecoder([range(DEM.num_detectors)], decoder=SinterDecoder()),
        decoders.SlidingWindowDecoder(4, 2, None, lambda detector: detector // 8, decoder=CheckMatrixDecoder),
    ],
)
def test_inside_its_sinter_decoders(outer):
    compiled = outer.compile_decoder_for_dem(DEM)
    predictions = compiled.decode_shots(SHOTS.view(np.uint8))
    assert_corrects(predictions)
    assert np.array_equal(compiled.decode_shots_bit_packed(np.packbits(SHOTS, 1, "little")), predictions)


@pytest.mark.parametrize("nested", [False, True])
def test_error_and_discard_rates(nested):
    def rates(ours):
        decoder = decoders.SinterDecoder(decoder=ours) if nested else ours
        return qldpc.circuits.get_logical_error_and_discard_rate(TINY, decoder, 20_000)

    assert rates(SinterDecoder()) == pytest.approx((0.1, 0), abs=0.02)
    assert rates(SinterDecoder(discard_above=0.2)) == pytest.approx((0.02 / 0.74, 0.26), abs=0.02)


def test_a_discard_is_an_erasure_bit():
    compiled = decoders.SinterDecoder(decoder=SinterDecoder(discard_above=0.2)).compile_decoder_for_dem(TINY)
    assert compiled.has_erasure_bit
    assert compiled.decode_shots(np.array([[0], [1]], np.uint8)).tolist() == [[0, 0], [1, 1]]
    assert compiled.observable_decoder.decode_observables([1]).tolist() == [1, 1]


def test_what_would_be_silently_wrong_is_refused():
    with pytest.raises(TypeError, match="observable flips rather than errors"):
        decoders.SequentialWindowDecoder([[0]], decoder=LibraDecoder).compile_decoder_for_dem(TINY)
    with pytest.raises(ValueError, match=r"GF\(3\)"):
        FROM_MATRIX(qldpc.codes.RepetitionCode(3, field=3).field([[1, 1, 0], [0, 1, 1]]))
