"""Ctrl-C during a batch, and the slices that let it through."""

import signal
import threading
import time

import numpy as np
import pytest
import stim

from hypersynth.qec import LibraDecoder, si1000_memory
from hypersynth.runtime import _interrupts


def colour_code(distance, rounds, p):
    return stim.Circuit.generated(
        "color_code:memory_xyz", distance=distance, rounds=rounds, after_clifford_depolarization=p
    )


# Each batch would take far longer than the test allows.
SLOW = {
    "ordered statistics": (colour_code(9, 9, 0.02), "accurate"),
    "shortest paths": (si1000_memory(9, 9, 0.008), "accurate"),
    "exact sums": (si1000_memory(3, 2, 0.005), "accurate"),
}


@pytest.fixture
def ctrl_c():
    """A function that interrupts the main thread after so many seconds."""
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    timers = []

    def press_after(seconds):
        timers.append(threading.Timer(seconds, signal.pthread_kill, (threading.get_ident(), signal.SIGINT)))
        timers[-1].start()

    yield press_after
    for timer in timers:
        timer.cancel()
    signal.signal(signal.SIGINT, handler)


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("name", SLOW)
def test_ctrl_c_ends_a_batch_and_its_threads(ctrl_c, name, workers):
    circuit, preset = SLOW[name]
    events = circuit.compile_detector_sampler(seed=0).sample(60_000)
    decoder = LibraDecoder(circuit, preset=preset, workers=workers)
    before = decoder.decode(events[0])
    threads = set(threading.enumerate())
    start = time.process_time()  # which other jobs on the machine do not inflate
    ctrl_c(0.3)
    with pytest.raises(KeyboardInterrupt):
        decoder.decode_batch(events)
    assert time.process_time() - start < 2 * workers
    assert all(isinstance(thread, threading.Timer) for thread in set(threading.enumerate()) - threads)
    assert np.array_equal(decoder.decode(events[0]), before)


@pytest.mark.parametrize(
    "circuit", [si1000_memory(3, 1, 0.01), si1000_memory(3, 30, 0.005), colour_code(5, 3, 0.01)]
)
def test_no_answer_depends_on_the_slices(monkeypatch, circuit):
    events = circuit.compile_detector_sampler(seed=1).sample(500)
    decoder = LibraDecoder(circuit)
    answers = []
    for seconds in (1e9, 1e-9):
        monkeypatch.setattr(_interrupts, "_SLICE_SECONDS", seconds)
        answers.append((decoder.decode_soft(events), decoder.decode_batch_to_errors(events)))
    (soft, errors), (sliced_soft, sliced_errors) = answers
    assert np.array_equal(soft.gaps, sliced_soft.gaps)
    assert np.array_equal(soft.predictions, sliced_soft.predictions)
    assert (errors != sliced_errors).nnz == 0
