"""Shots in scipy's sparse formats give the answers of dense ones."""

import numpy as np
import pytest
from scipy import sparse

from hypersynth.qec import LibraDecoder, StreamingDecoder, si1000_memory
from hypersynth.qec.shots._shots import pack

DEM = si1000_memory(3, 3, 0.01).detector_error_model()
EVENTS = DEM.compile_sampler(seed=0).sample(600)[0]


@pytest.fixture(scope="module")
def decoder():
    return LibraDecoder(DEM, workers=2)


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_matrix, sparse.coo_matrix, sparse.lil_array])
@pytest.mark.parametrize("dtype", [bool, np.uint8, float])
def test_batches(decoder, form, dtype):
    shots = form(EVENTS.astype(dtype))
    predictions = decoder.decode_batch(EVENTS)
    assert np.array_equal(decoder.decode_batch(shots), predictions)
    assert np.array_equal(decoder.decode_batch(form(pack(EVENTS)), bit_packed_shots=True), predictions)
    assert np.array_equal(decoder.decode_soft(shots).gaps, decoder.decode_soft(EVENTS).gaps)
    assert (decoder.decode_batch_to_errors(shots) != decoder.decode_batch_to_errors(EVENTS)).nnz == 0
    assert decoder.decode_batch(form((0, DEM.num_detectors), dtype=dtype)).shape == (0, 1)


@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.coo_array])
def test_one_shot(decoder, form):
    shot = EVENTS[decoder.decode_batch(EVENTS).argmax()]
    assert decoder.decode(form(shot)).tolist() == [1]
    assert np.array_equal(decoder.decode_to_errors(form(shot)), decoder.decode_to_errors(shot))
    assert str(decoder.explain(form(shot))) == str(decoder.explain(shot))
    assert StreamingDecoder(DEM).push(form(shot)).tolist() == [1]


def test_a_stored_zero_is_no_event_and_the_array_is_left_alone(decoder):
    shots = sparse.csr_array(([0], [3], [0, 1]), shape=(1, DEM.num_detectors))
    assert decoder.decode_batch_to_errors(shots).nnz == 0
    assert shots.nnz == 1


def test_bad_values_and_shapes_are_refused(decoder):
    repeated = sparse.coo_array(([1, 1], ([550, 550], [7, 7])), shape=EVENTS.shape)
    with pytest.raises(ValueError, match="shot 550 has 2 at detector 7"):
        decoder.decode_batch(repeated)
    with pytest.raises(ValueError, match="a shot has 5 values"):
        decoder.decode_batch(sparse.csr_array((2, 5)))
    with pytest.raises(ValueError, match="must be one-dimensional"):
        decoder.decode(sparse.csr_array(EVENTS[:2]))
