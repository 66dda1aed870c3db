"""Buffers that are sized by weight, windows that widen, and streams that are saved on the way."""

import copy
import pickle
from functools import cache
from math import log

import numpy as np
import pytest
import stim
from drawn_shots import draw_shots
from in_windows import in_windows
from qec.decoder.test_decoder import mistakes
from qec.decoder.test_priors import replay
from scipy import sparse

from hypersynth.qec import LibraDecoder, StreamingDecoder, si1000_memory
from hypersynth.qec.decoder import _windows
from hypersynth.qec.decoder._presets import PRESETS
from hypersynth.qec.decoder._window_plan import logical_weight
from hypersynth.qec.model._timeline import Timeline
from hypersynth.qec.shots._shots import pack


def weight(p):
    return log((1 - p) / p)


def repetition(rounds, data, readout):
    """A repetition code of distance 9. `readout` is a probability, or one for each round."""
    lines = []
    for at, p in enumerate(np.broadcast_to(readout, rounds)):
        lines += [f"error({data}) D0 L0", f"error({data}) D7"]
        lines += [f"error({data}) D{i} D{i + 1}" for i in range(7)]
        lines += [f"error({p}) D{i} D{i + 8}" for i in range(8) if at < rounds - 1]
        lines.append("shift_detectors 8")
    return stim.DetectorErrorModel("\n".join(lines))


def stability_beside_memory(rounds, flipped_first):
    """L1 is a weak memory's. L0 is flipped at one end, by measurement errors in all the rounds."""
    first, last = (" L0", "") if flipped_first else ("", " L0")
    lines = [f"error(0.2) D{i}{first}" for i in range(6)]
    for at in range(rounds):
        lines += [f"error(0.01) D{i} D{(i + 1) % 6}" for i in range(6)]
        lines += ["error(0.01) D6 L1", "error(0.01) D6 D7", "error(0.01) D7"]
        if at < rounds - 1:
            lines += [f"error({0.2 if i < 6 else 0.01}) D{i} D{i + 8}" for i in range(8)]
            lines.append("shift_detectors 8")
    return stim.DetectorErrorModel("\n".join(lines + [f"error(0.2) D{i}{last}" for i in range(6)]))


def streamed(stream, shots):
    answers = []
    for shot in shots:
        stream.reset()
        for one_round in shot.reshape(-1, 8):
            stream.push(one_round)
        answers.append(stream.finish())
    return np.array(answers)


@pytest.mark.parametrize(("readout", "buffer"), [(0.01, 10), (0.1, 19), (0.25, 38)])
def test_a_buffer_weighs_as_much_as_a_logical_error(readout, buffer):
    assert (buffer - 1) * weight(readout) < 9 * weight(0.0099) < buffer * weight(readout)
    decoder = in_windows(repetition(200, 0.0099, readout))
    assert decoder._core.buffer_weight == pytest.approx(9 * weight(0.0099), rel=1e-4)
    assert f"windows of {3 * buffer + 1} layers" in decoder.members_description


def test_a_buffer_grows_where_the_readout_gets_worse():
    windowed = in_windows(repetition(200, 0.0099, [0.01] * 100 + [0.25] * 100))._core
    sizes = [_windows.ShotsInWindows(windowed, 1, 8 * at).stop // 8 - at for at in (10, 100)]
    assert sizes == [20 + 10 + 1, 20 + 38 + 1]


@pytest.mark.parametrize("flipped_first", [True, False])
def test_a_logical_error_along_the_model_keeps_it_in_one_piece(flipped_first):
    dem = stability_beside_memory(150, flipped_first)
    assert logical_weight(Timeline.of(dem), PRESETS["default"]) == pytest.approx(151 * weight(0.2), rel=1e-4)
    assert "windows" not in in_windows(dem).members_description
    events, _ = draw_shots(dem, 10, seed=1)
    assert np.array_equal(streamed(StreamingDecoder(dem), events), LibraDecoder(dem).decode_batch(events))


def test_a_planar_code_is_not_cut_across_its_logical_errors():
    lines = [f"error(0.08) D{i} L0" for i in range(20)] + [f"error(0.08) D{780 + i}" for i in range(20)]
    lines += [f"error(0.08) D{i} D{i + 20}" for i in range(780)]
    lines += [f"error(0.08) D{i} D{i + 1}" for i in range(800) if i % 20 < 19]
    assert "windows" not in in_windows(stim.DetectorErrorModel("\n".join(lines))).members_description


@cache
def chains():
    """Shots whose priors make 15 measurements in a row worthless, one shot for each round of their start.

    The errors are every second of these. So windows that end among them meet a chain that costs nothing.
    """
    dem = repetition(100, 0.0099, 0.01)
    errors = np.zeros((84, dem.num_errors), bool)
    table = np.zeros(errors.shape)
    for start in range(84):
        measurements = 17 * np.arange(start, start + 15) + 9 + 3
        errors[start, measurements[::2]] = True
        table[start, measurements] = 0.49
    return dem, replay(dem, errors)[0], sparse.csr_array(table), errors


def watch_widenings(monkeypatch):
    """Collects the shots for which a window widens."""
    widened = set()
    advance = _windows.ShotsInWindows.advance

    def watched(run, *arguments):
        widened.update(run._pending.tolist() if run._widenings else ())
        return advance(run, *arguments)

    monkeypatch.setattr(_windows.ShotsInWindows, "advance", watched)
    return widened


def test_a_window_widens_for_just_the_shots_with_a_cheap_chain_to_its_open_end(monkeypatch):
    dem, events, table, errors = chains()
    widened = watch_widenings(monkeypatch)
    found = in_windows(dem).decode_batch_to_errors(events, error_probabilities=table)
    assert np.array_equal(found.toarray(), errors)
    # A buffer has the ten measurements from round 21, 41, 61 or 81 on. Six must be free to halve its weight.
    assert widened == {at for first in (21, 41, 61, 81) for at in range(first - 9, min(first + 5, 84))}


@pytest.mark.parametrize(("widenings", "flipped"), [(0, 0), (_windows._MOST_WIDENINGS, 1)])
def test_widening_keeps_the_open_end_from_drawing_an_event_away(monkeypatch, widenings, flipped):
    """One event in the core's last round is three errors from the boundary that flips L0.

    The shot's priors offer it a lighter way to the open end, which then leads nowhere.
    """
    monkeypatch.setattr(_windows, "_MOST_WIDENINGS", widenings)
    dem = repetition(100, 0.0099, 0.01)
    shot = np.arange(800) == 8 * 20 + 2
    table = np.zeros((1, dem.num_errors))
    table[0, 17 * 20 + 2 + np.arange(2, 6)] = 0.2
    table[0, 17 * np.arange(20, 32) + 9 + 6] = 0.49
    assert LibraDecoder(dem).decode(shot, error_probabilities=sparse.csr_array(table)) == 1
    assert in_windows(dem).decode(shot, error_probabilities=sparse.csr_array(table)) == flipped


@pytest.fixture
def often_widened(monkeypatch):
    """A stream, its model and shots, where many windows widen. Some errors are likely."""
    monkeypatch.setattr(_windows, "_SURE_SHARE", 0.72)
    dem = repetition(150, 0.04, [0.06, 0.94] * 75)
    return StreamingDecoder(dem), dem, dem.compile_sampler(seed=2).sample(60)[0]


def test_a_shots_answer_does_not_depend_on_which_others_widen(often_widened, monkeypatch):
    stream, dem, events = often_widened
    decoder = in_windows(dem)
    widened = watch_widenings(monkeypatch)
    errors = decoder.decode_batch_to_errors(events).toarray()
    assert len(widened) > 10
    together = decoder.decode_soft(events)
    assert all(map(np.array_equal, replay(dem, errors), (events, together.predictions)))
    assert np.array_equal(streamed(stream, events), together.predictions)
    for shot in range(12):
        assert np.array_equal(decoder.decode_to_errors(events[shot]), np.flatnonzero(errors[shot]))
        alone = decoder.decode_soft(events[shot : shot + 1])
        assert alone.error_probabilities[0] == pytest.approx(together.error_probabilities[shot])


def test_the_cheapest_chain_is_the_buffers_weight_less_the_errors_on_it():
    windowed = in_windows(repetition(100, 0.0099, 0.01))._core
    window = _windows.ShotsInWindows(windowed, 1).window()
    shots = np.zeros((3, window.size), bool)
    shots[1, [8 * 22 + 3, 8 * 24 + 3]] = True
    shots[2, [8 * 5 + 3, 8 * 7 + 3]] = True  # in the core
    costs = window.libra.decode(pack(shots), None, False, False).chain_cost
    assert costs == pytest.approx(np.array([10, 8, 10]) * weight(0.01), rel=1e-4)


def pickled(stream):
    return pickle.loads(pickle.dumps(stream))


@pytest.mark.parametrize("duplicate", [pickled, copy.copy, copy.deepcopy])
def test_a_stream_is_saved_in_the_middle_of_a_shot(often_widened, duplicate):
    stream, _, events = often_widened
    for shot, pushed in zip(events, (0, 5, 250, 333, 500, 640, 777, 1000, 1199, 1200), strict=False):
        stream.reset()
        committed = stream.push(shot[:pushed])
        other = duplicate(stream)
        assert repr(other) == repr(stream)
        assert np.array_equal(other.push([]), committed)
        for piece in np.array_split(shot[pushed:], 9):
            assert np.array_equal(other.push(piece), stream.push(piece))
        assert np.array_equal(other.finish(), stream.finish())


def test_a_short_stream_is_saved_with_its_options():
    stream = StreamingDecoder(repetition(2, 0.01, 0.01), preset="fast", seed=3)
    stream.push([1, 0, 0])
    other = pickled(stream)
    assert other._arguments == {"preset": "fast", "seed": 3}
    assert other.push([0] * 13).tolist() == [1]
    assert pickled(other).finish().tolist() == [1]
    assert stream.push([0] * 5 + [1] + [0] * 7).tolist() == [0]


def test_stated_probabilities_add_up_in_windows():
    dem = si1000_memory(3, 100, 0.0005).detector_error_model()
    events, flips = draw_shots(dem, 30_000, seed=1)
    result = in_windows(dem).decode_soft(events)
    assert result.error_probabilities.sum() == pytest.approx(mistakes(result.predictions, flips), rel=0.2)
