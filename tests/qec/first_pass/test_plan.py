"""A trial keeps the first pass only where its votes add no errors."""

from dataclasses import replace

import pytest

from hypersynth.qec import si1000_memory
from hypersynth.qec.decoder._libra import Libra
from hypersynth.qec.decoder._presets import PRESETS, Options
from hypersynth.qec.first_pass._setup import Sweeps
from hypersynth.qec.model._model import finite_model
from hypersynth.qec.pipeline._settings import FirstPassSettings, Threshold

DEFAULT = PRESETS["default"]
RECKLESS = (FirstPassSettings(Sweeps(evidence=1, active=1, path=1), Threshold(0, 0, least=0)),)


@pytest.mark.parametrize(("tries", "kept"), [(DEFAULT.effort.first_pass, 2), (RECKLESS, 0)])
def test_votes_that_are_sure_and_wrong_are_dropped(tries, kept):
    preset = replace(DEFAULT, effort=replace(DEFAULT.effort, first_pass=tries))
    decoder = Libra(finite_model(si1000_memory(5, 5, 0.002)), preset, Options())
    assert len(decoder.pipeline.plan.first_pass) == kept
