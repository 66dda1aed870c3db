"""Sinter's rules for a task: which model is decoded, which shots are discarded, and which are errors."""

from typing import NamedTuple

import numpy as np
import sinter
import stim

from hypersynth.core._batch import Array
from hypersynth.qec.model._dem import dem_of_circuit, read_circuit


class JudgedShots(NamedTuple):
    """One bool for each shot. A discarded shot is never an error."""

    errors: Array
    discards: Array


def task_circuit(task: sinter.Task) -> stim.Circuit:
    return read_circuit(task.circuit_path) if task.circuit is None else task.circuit


def error_model(task: sinter.Task) -> stim.DetectorErrorModel:
    """The model that `sinter collect` would choose. It is part of a row's identity, so it must not differ."""
    if task.detector_error_model is not None:
        return task.detector_error_model
    circuit = task_circuit(task)
    try:
        return dem_of_circuit(circuit, decompose=True)
    except ValueError:
        return circuit.detector_error_model(approximate_disjoint_errors=True, flatten_loops=True)


def passes_postselection(task: sinter.Task, events: Array) -> Array:
    """For each bit-packed shot, whether all of the task's post-selected detectors are silent."""
    if task.postselection_mask is None:
        return np.ones(len(events), bool)
    return ~(events & task.postselection_mask).any(axis=1)


def judge_shots(task: sinter.Task, predictions: Array, flips: Array, passed: Array) -> JudgedShots:
    """Compares the bit-packed predictions of the shots that `passed` with the flips of all shots.

    One more byte than the observables need lets a decoder discard a shot.
    """
    rows = int(passed.sum())
    width = flips.shape[1]
    predictions = np.asarray(predictions)
    if predictions.dtype != np.uint8 or predictions.shape not in ((rows, width), (rows, width + 1)):
        raise ValueError(
            f"expected bit-packed uint8 predictions of shape {(rows, width)}, "
            f"got {predictions.dtype} of shape {predictions.shape}."
        )
    wrong = np.zeros_like(flips)
    wrong[passed] = predictions[:, :width] ^ flips[passed]
    discards = ~passed
    discards[passed] = predictions[:, width:].any(axis=1)
    if task.postselected_observables_mask is not None:
        discards |= (wrong & task.postselected_observables_mask).any(axis=1)
    return JudgedShots(wrong.any(axis=1) & ~discards, discards)
