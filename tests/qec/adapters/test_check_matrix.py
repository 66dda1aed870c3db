import itertools
import pickle

import numpy as np
import pytest
from known_codes import bicycle_code
from scipy import sparse

from hypersynth import InfeasibleError
from hypersynth.qec import CheckMatrixDecoder, si1000_memory

CHAIN = [[1, 1, 0], [0, 1, 1]]


def awkward_matrix(rng):
    """Has a repeated column, an empty column, a repeated row and an empty row."""
    H = (rng.random((6, 9)) < 0.4).astype(np.uint8)
    H[:, 1] = H[:, 0]
    H[:, 2] = 0
    H[3] = H[4]
    H[5] = 0
    return H[rng.permutation(6)][:, rng.permutation(9)]


def awkward_channel(rng, count):
    return np.where(rng.random(count) < 0.35, rng.choice([0, 0, 0.5, 1], count), rng.random(count))


def chances(errors, channel):
    return np.where(errors, channel, 1 - channel).prod(axis=-1)


def bicycle_shots(channel, count=300):
    code = bicycle_code(72, 12, 6)
    H = code.incidence.toarray().astype(np.uint8)
    errors = (np.random.default_rng(0).random((count, 72)) < channel).astype(np.uint8)
    return H, code.observable_matrix.toarray().astype(np.uint8), errors, errors @ H.T % 2


@pytest.mark.parametrize("seed", range(12))
def test_every_syndrome_of_a_small_matrix_against_brute_force_as_the_channel_changes(seed):
    rng = np.random.default_rng(seed)
    H, first = awkward_matrix(rng), awkward_channel(rng, 9)
    kind = (np.asarray, sparse.csr_matrix, sparse.coo_array)[seed % 3]
    decoder = CheckMatrixDecoder(kind(H), error_channel=first)
    every = np.array(list(itertools.product([0, 1], repeat=9)))
    syndromes = np.unique(every @ H.T % 2, axis=0)
    for channel in (first, awkward_channel(rng, 9), rng.random(9), first):
        decoder.update_channel_probs(channel)
        best = np.array(
            [chances(every[(every @ H.T % 2 == s).all(axis=1)], channel).max() for s in syndromes]
        )
        found = decoder.decode_batch(syndromes[best > 0])
        assert found.dtype == np.uint8
        assert np.array_equal(found @ H.T % 2, syndromes[best > 0])
        assert chances(found, channel) == pytest.approx(best[best > 0], rel=1e-6, abs=0)
        assert np.array_equal([decoder.decode(syndrome) for syndrome in syndromes[best > 0]], found)
        for impossible in [*syndromes[best == 0][:2], ~H.any(axis=1)]:
            with pytest.raises(InfeasibleError, match="impossible"):
                decoder.decode(impossible)


@pytest.mark.parametrize("first", [0, 0.05, 0.9])
def test_erasures_and_forced_errors_in_a_large_code(first):
    rng = np.random.default_rng(1)
    channels = rng.choice([0, 0.5, 1], (20, 72), p=[0.7, 0.25, 0.05])
    H, _, _, syndromes = bicycle_shots(channels, 20)
    decoder = CheckMatrixDecoder(H, error_rate=first)
    for channel, syndrome in zip(channels, syndromes, strict=True):
        decoder.update_channel_probs(channel)
        found = decoder.decode(syndrome)
        assert np.array_equal(H @ found % 2, syndrome)
        assert chances(found, channel) > 0


@pytest.mark.parametrize("updated", [False, True])
def test_it_stands_in_for_bp_osd_and_fails_no_more_often(updated):
    ldpc = pytest.importorskip("ldpc")
    channel = np.random.default_rng(2).choice([0.01, 0.12, 0.97], 72)
    H, logicals, errors, syndromes = bicycle_shots(channel if updated else 0.05)
    # ldpc answers an empty syndrome with no errors, whatever the channel.
    assert syndromes.any(axis=1).all() or not updated
    theirs = ldpc.BpOsdDecoder(H, error_rate=0.05, osd_method="osd_cs", osd_order=7)
    ours = CheckMatrixDecoder(H, error_rate=0.05, workers=2)
    failures = []
    for decoder in (theirs, ours):
        if updated:
            decoder.update_channel_probs(channel)
        found = np.array([decoder.decode(syndrome) for syndrome in syndromes])
        assert np.array_equal(found @ H.T % 2, syndromes)
        assert np.array_equal(decoder.osdw_decoding, found[-1])
        failures.append(((found ^ errors) @ logicals.T % 2).any(axis=1).sum())
    assert 0 < failures[1] <= failures[0] + 3
    assert np.array_equal(ours.decode_batch(sparse.csr_array(syndromes)), found)
    for name in ("check_count", "bit_count", "error_rate", "error_channel", "channel_probs"):
        assert np.array_equal(getattr(ours, name), getattr(theirs, name)), name


def test_the_channel_is_copied_assigned_and_pickled():
    channel = np.array([0.001, 0.2, 0.2])
    decoder = CheckMatrixDecoder(CHAIN, error_rate=0.3, error_channel=channel)
    channel[0] = decoder.error_channel[0] = 0.4
    assert not decoder.converge
    assert decoder.decode([1, 0]).tolist() == [0, 1, 1]
    assert decoder.converge
    decoder.error_rate = 0.1
    assert pickle.loads(pickle.dumps(decoder)).decode([1, 0]).tolist() == [1, 0, 0]
    decoder.error_channel = [0.9, 0.9, 0.9]
    assert decoder.decode([0, 0]).tolist() == decoder.decoding.tolist() == [1, 1, 1]
    assert decoder.decode_batch(np.zeros((0, 2))).shape == (0, 3)


def test_matrices_without_rows_or_columns():
    assert CheckMatrixDecoder(np.zeros((0, 2)), error_channel=[0.1, 0.9]).decode([]).tolist() == [0, 1]
    assert CheckMatrixDecoder(np.zeros((2, 0)), error_rate=0.1).decode([0, 0]).tolist() == []


def test_a_model_gives_its_own_errors_and_probabilities():
    dem = si1000_memory(3, 3, 0.003).detector_error_model(decompose_errors=True)
    shots, flips, _ = dem.compile_sampler(seed=0).sample(500)
    errors = CheckMatrixDecoder(dem).decode_batch(shots)
    replayed, predicted, _ = dem.compile_sampler().sample(500, recorded_errors_to_replay=errors.view(bool))
    assert np.array_equal(replayed, shots)
    assert (predicted != flips).sum() < flips.sum() / 3


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({}, ValueError, "give error_rate"),
        ({"error_rate": 1.5}, ValueError, "error_rate has 1.5"),
        ({"error_rate": "0.1"}, TypeError, "error_rate must hold numbers"),
        ({"error_rate": [0.1] * 3}, TypeError, "as error_channel"),
        ({"error_channel": [0.1] * 2}, ValueError, "each of 3 errors"),
        ({"error_channel": [0.1, np.nan, 0.1]}, ValueError, "nan for error 1"),
    ],
)
def test_bad_probabilities(options, error, message):
    with pytest.raises(error, match=message):
        CheckMatrixDecoder(CHAIN, **options)


@pytest.mark.parametrize("H", ["model.dem", si1000_memory(3, 2, 0.001)], ids=["path", "circuit"])
def test_what_has_no_columns_is_refused(H):
    with pytest.raises(TypeError, match=f"must be a matrix .* not a {type(H).__name__}"):
        CheckMatrixDecoder(H, error_rate=0.1)


def test_the_papers_preset_refuses_a_new_channel_and_goes_on_decoding():
    decoder = CheckMatrixDecoder(CHAIN, error_rate=0.1, preset="paper")
    with pytest.raises(ValueError, match="cannot change its channel"):
        decoder.update_channel_probs([0, 0.1, 0.1])
    assert decoder.decode([1, 0]).tolist() == [1, 0, 0]


def test_bad_input_leaves_the_decoder_as_it_was():
    decoder = CheckMatrixDecoder(CHAIN, error_rate=0.1)
    with pytest.raises(ValueError, match=r"-0\.1 for error 2"):
        decoder.update_channel_probs([0, 0.1, -0.1])
    with pytest.raises(ValueError, match="2 checks, but a syndrome has 3 bits"):
        decoder.decode([1, 0, 0])
    with pytest.raises(ValueError, match="must be 0 or 1"):
        decoder.decode_batch([[2, 0]])
    assert decoder.decode([1, 0]).tolist() == [1, 0, 0]
