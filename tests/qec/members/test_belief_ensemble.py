import numpy as np
import pytest
import stim

from hypersynth.qec import LibraDecoder
from hypersynth.qec.members._belief_ensemble import BeliefBase
from hypersynth.qec.model._model import finite_model


def colour_code(distance, rounds, p):
    noise = {"after_clifford_depolarization": p, "before_measure_flip_probability": p}
    return stim.Circuit.generated("color_code:memory_xyz", distance=distance, rounds=rounds, **noise)


def test_the_ensemble_mends_errors_of_the_first_member_and_states_its_own():
    circuit = colour_code(5, 3, 0.012)
    dem = circuit.detector_error_model()
    events, flips = circuit.compile_detector_sampler(seed=2).sample(3000, separate_observables=True)
    model, decoder = finite_model(dem), LibraDecoder(dem)
    soft = decoder.decode_soft(events)
    errors = np.sum(soft.predictions != flips)
    assert "belief" in decoder.members_description
    assert errors < np.sum(model.observables(BeliefBase(model, 0)(events)) != flips)
    assert soft.error_probabilities.sum() == pytest.approx(errors, rel=0.3)


def test_the_gate_widens_only_where_first_rivals_are_rough():
    tiny = stim.DetectorErrorModel("error(0.1) D0 D1 D2 L0\nerror(0.1) D0\nerror(0.1) D1\nerror(0.1) D2")
    assert BeliefBase(finite_model(tiny), 0).gate_allowance() == 0
    assert BeliefBase(finite_model(colour_code(7, 4, 0.008).detector_error_model()), 0).gate_allowance() > 2
