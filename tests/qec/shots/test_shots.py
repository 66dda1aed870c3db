import numpy as np
import pytest
import stim

from hypersynth.qec import LibraDecoder

MODEL = stim.DetectorErrorModel("error(0.1) D0 L0\nerror(0.1) D0 D1")


def test_floats_that_are_zero_or_one_are_events():
    assert LibraDecoder(MODEL).decode_batch([[1.0, 0.0], [1.0, 1.0]]).tolist() == [[1], [0]]


@pytest.mark.parametrize("value", [0.5, np.nan, -1, 2])
def test_other_values_are_refused_by_their_place(value):
    with pytest.raises(ValueError, match=f"shot 1 has {value} at detector 0"):
        LibraDecoder(MODEL).decode_batch([[0, 0], [value, 0]])


def test_packed_shots_are_never_floats():
    with pytest.raises(ValueError, match="bytes, not 1 of float64"):
        LibraDecoder(MODEL).decode_batch([[1.0]], bit_packed_shots=True)
