"""Long experiments: windows against whole shots, and streams against batches."""

from functools import cache
from itertools import islice

import numpy as np
import pytest
import stim
from drawn_shots import draw_shots
from in_windows import in_windows
from qec.decoder.test_decoder import check_errors, correlated, mistakes
from qec.decoder.test_models import plain_errors

from hypersynth import InfeasibleError
from hypersynth.qec import LibraDecoder, StreamingDecoder, si1000_memory


@cache
def experiment(distance=5, rounds=50, p=0.002, shots=600):
    dem = si1000_memory(distance, rounds, p).detector_error_model(decompose_errors=True)
    events, flips = draw_shots(dem, shots, seed=5)
    return dem, events, flips, in_windows(dem), LibraDecoder(dem, windows=False)


@cache
def answers():
    _, events, _, windowed, whole = experiment()
    return windowed.decode_soft(events), whole.decode_soft(events)


def rewritten(dem, change):
    """A flat model with `change(p, detectors)` applied to each error."""
    lines = []
    for p, fired, flipped in plain_errors(dem):
        p, fired = change(p, fired)
        lines.append(" ".join([f"error({p})", *(f"D{d}" for d in fired), *(f"L{o}" for o in flipped)]))
    return stim.DetectorErrorModel("\n".join(lines))


def test_a_batch_is_decoded_whole_unless_it_is_too_large():
    assert "windows" not in LibraDecoder(experiment()[0]).members_description
    assert "windows" in LibraDecoder(si1000_memory(3, 100_000, 0.001)).members_description
    colour = stim.Circuit.generated(
        "color_code:memory_xyz", distance=5, rounds=400, after_clifford_depolarization=0.001
    )
    assert "windows" in LibraDecoder(colour).members_description


def test_windows_agree_with_whole_shots_on_predictions_and_doubt():
    dem, events, flips, windowed, whole = experiment()
    assert "windows" in windowed.members_description
    assert "windows" not in whole.members_description
    cut, uncut = answers()
    assert mistakes(cut.predictions, uncut.predictions) <= 8
    assert mistakes(cut.predictions, flips) < mistakes(correlated(dem, events), flips)
    assert cut.error_probabilities.sum() == pytest.approx(uncut.error_probabilities.sum(), rel=0.3)
    check_errors(dem, windowed, events[:4])


def test_windows_state_the_error_rate_of_whole_shots_where_errors_are_common():
    """Each decoder fits its error probabilities to shots of its own, well only if those hold many errors."""
    _, events, flips, windowed, whole = experiment(p=0.004, shots=4000)
    cut = windowed.decode_soft(events)
    stated = cut.error_probabilities.sum()
    assert stated == pytest.approx(whole.decode_soft(events).error_probabilities.sum(), rel=0.1)
    assert stated == pytest.approx(mistakes(cut.predictions, flips), rel=0.2)


def test_a_chain_across_a_windows_edge_is_decoded_as_without_windows():
    dem, _, _, windowed, whole = experiment()
    errors, time = plain_errors(dem), dem.get_detector_coordinates()
    steps = [(fired, flipped) for p, fired, flipped in errors if len(fired) == 2 and p > 0.002]
    shots, truth = [], []
    # From the boundary that carries the observable, two steps on through time, starting in every round.
    for start in range(46):
        fired, flipped = next((f, o) for p, f, o in errors if len(f) == 1 and o and time[min(f)][2] == start)
        for _ in range(2):
            (end,) = fired
            step = next(s for s in steps if min(s[0]) == end and time[max(s[0])][2] > time[end][2])
            fired, flipped = fired ^ step[0], flipped ^ step[1]
        other = next(f for p, f, o in errors if len(f) == 2 and not o and time[min(f)][2] == start + 1)
        shots.append(np.isin(np.arange(dem.num_detectors), list(fired ^ other)))
        truth.append([bool(flipped)])
    assert np.array_equal(windowed.decode_batch(shots), whole.decode_batch(shots))
    assert mistakes(windowed.decode_batch(shots), np.array(truth)) < len(shots) / 2


def test_a_long_chain_of_measurement_errors_crosses_a_windows_edge():
    lines = "error(0.0001) D0 L0\nerror(0.0001) D7\n" + "".join(
        f"error(0.0001) D{i} D{i + 1}\n" for i in range(7)
    )
    links = "".join(f"error(0.05) D{i} D{i + 8}\n" for i in range(8))
    dem = stim.DetectorErrorModel(f"repeat 179 {{\n{lines}{links}shift_detectors 8\n}}\n{lines}")
    decoder = in_windows(dem)
    assert "windows" in decoder.members_description
    shots = np.zeros((174, 1440), bool)
    for start, shot in enumerate(shots):  # each end alone is one step from the boundary that flips L0
        shot[[8 * start, 8 * (start + 5)]] = True
    assert not decoder.decode_batch(shots).any()
    assert not LibraDecoder(dem, windows=False).decode_batch(shots).any()


def test_two_doubts_in_one_shot_combine_by_parity():
    dem, _, _, windowed, _ = experiment()
    parts = np.zeros((2, 100, dem.num_detectors), bool)
    noise = dem.compile_sampler(seed=3).sample(100, return_errors=True)[2]
    first = np.array([min(fired) for _, fired, _ in plain_errors(dem)]) // 24
    for part, (low, high) in zip(parts, ((5, 15), (30, 40)), strict=True):
        part[:] = dem.compile_sampler().sample(
            100, recorded_errors_to_replay=noise & (first >= low) & (first < high)
        )[0]
    a, b, both = (windowed.decode_soft(shots) for shots in (*parts, parts[0] ^ parts[1]))
    assert np.array_equal(both.predictions, a.predictions ^ b.predictions)
    p, q = a.error_probabilities, b.error_probabilities
    assert both.error_probabilities == pytest.approx(p * (1 - q) + q * (1 - p), abs=2e-3)


def test_a_stream_gives_the_batchs_answers_in_pieces_of_any_size():
    dem, events, *_ = experiment()
    stream, expected = StreamingDecoder(dem), answers()[0].predictions
    for number, size in enumerate((1, 24, 24, 100, 1200, 7, 24, 24)):
        stream.reset()
        committed = [stream.push(events[number, at : at + size]) for at in range(0, 1200, size)]
        assert np.array_equal(stream.finish(), expected[number])
        assert np.array_equal(committed[-1], expected[number])
    with pytest.raises(ValueError, match="pass the model's 1200 detectors"):
        stream.push([0])
    stream.reset()
    stream.push(events[0, :30])
    with pytest.raises(ValueError, match="has 2 at detector 31"):
        stream.push([0, 2])
    with pytest.raises(ValueError, match="only 30 of"):
        stream.finish()
    stream.push(events[0, 30:])
    assert np.array_equal(stream.finish(), expected[0])


def test_ten_million_rounds_stream_without_flattening():
    dem = si1000_memory(3, 10_000_000, 0.001).detector_error_model()
    stream = StreamingDecoder(dem)
    head = plain_errors(si1000_memory(3, 6, 0.001).detector_error_model())
    fired = next(f for p, f, o in head if len(f) == 1 and o and p > 0.005)
    assert stream.push(np.isin(np.arange(8000), list(fired))).tolist() == [1]
    assert len(set(islice(stream._core.timeline.layers(), 2000))) <= 4


def test_models_that_vary_in_time_take_likely_errors():
    dem, *_ = experiment()
    rng = np.random.default_rng(0)
    varied = rewritten(
        dem, lambda p, fired: (1 - p if rng.random() < 0.02 else p * rng.lognormal(0, 0.2), fired)
    )
    varied += stim.DetectorErrorModel("repeat 3 {\nerror(0.999) L0\n}")
    events, flips, _ = varied.compile_sampler(seed=1).sample(200)
    decoder = in_windows(varied)
    assert mistakes(decoder.decode_batch(events), flips) < 20
    check_errors(varied, decoder, events[:2])


@pytest.mark.parametrize("coordinates", [False, True])
def test_time_is_found_when_detectors_are_out_of_order(coordinates):
    dem, events, *_ = experiment()
    place = np.random.default_rng(0).permutation(dem.num_detectors)
    shuffled = rewritten(dem, lambda p, fired: (p, place[list(fired)]))
    for detector, where in dem.get_detector_coordinates().items() if coordinates else ():
        shuffled.append("detector", where, [stim.target_relative_detector_id(int(place[detector]))])
    decoder = in_windows(shuffled)
    assert "windows" in decoder.members_description
    assert (
        mistakes(decoder.decode_batch(events[:200, np.argsort(place)]), answers()[0].predictions[:200]) <= 4
    )


def test_a_long_colour_code_goes_by_windows_too():
    circuit = stim.Circuit.generated(
        "color_code:memory_xyz", distance=5, rounds=90, after_clifford_depolarization=0.001
    )
    dem, events = circuit.detector_error_model(), circuit.compile_detector_sampler(seed=1).sample(100)
    decoder = in_windows(dem)
    assert "do not split" in decoder.members_description
    assert "shortest paths" not in decoder.members_description
    assert "windows" in decoder.members_description
    assert mistakes(decoder.decode_batch(events), LibraDecoder(dem, windows=False).decode_batch(events)) <= 6
    check_errors(dem, decoder, events[:2])


def test_an_impossible_long_shot_is_refused():
    dem = experiment()[0] + stim.DetectorErrorModel("detector D500")
    shots = np.zeros((2, dem.num_detectors), bool)
    shots[1, -1] = True
    with pytest.raises(InfeasibleError, match=f"shot 1 .* D{dem.num_detectors - 1}"):
        in_windows(dem).decode_batch(shots)
    with pytest.raises(InfeasibleError, match=f"D{dem.num_detectors - 1}"):
        StreamingDecoder(dem).push(shots[1])
