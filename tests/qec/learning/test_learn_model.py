"""`learn_model` against the exact likelihood, against known noise, and on bad input."""

import itertools

import numpy as np
import pymatching
import pytest
import stim
from scipy import optimize, sparse
from scipy.special import expit

from hypersynth import InfeasibleError
from hypersynth.qec import learn_model, plot_noise

# Each error's detectors. The ring's only cycle is too long for a swap.
TINY = {
    "triangles": ["D0", "D0 D1", "D1", "D1 D2", "D2 L0", "D0 D2"],
    "ring": ["D0 L0", "D0 D1", "D1 D2", "D2 D3", "D3"],
    "hyperedges": ["D0", "D1", "D2", "D3", "D0 D1 D2 L0", "D1 D2 D3", "D0 D1", "D0 D1 D2 D3"],
}


def errors_of(dem):
    return [each for each in dem.flattened() if each.type == "error"]


def probabilities(dem):
    return np.array([error.args_copy()[0] for error in errors_of(dem)])


def model(targets, chances):
    chances = np.broadcast_to(chances, len(targets)).tolist()
    return stim.DetectorErrorModel(
        "\n".join(f"error({p}) {each}" for p, each in zip(chances, targets, strict=True))
    )


def sample(dem, count, seed=0):
    return dem.compile_sampler(seed=seed).sample(count)[0]


def memory(distance=3, rounds=4, p=0.006, kind="surface_code:rotated_memory_z"):
    return stim.Circuit.generated(
        kind,
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=p,
        before_measure_flip_probability=p,
    )


def with_bad_qubit(circuit, qubit, p):
    """Before each round's measurements, this qubit suffers further noise."""
    noisy = stim.Circuit()
    for operation in circuit.flattened():
        if operation.name == "MR":
            noisy.append("DEPOLARIZE1", [qubit], p)
        noisy.append(operation)
    return noisy


def merged(dem):
    """The probability of each set of detectors, over all errors that fire it."""
    found = {}
    for error in errors_of(dem):
        fired = frozenset()
        for target in error.targets_copy():
            fired ^= {target.val} if target.is_relative_detector_id() else set()
        p, q = error.args_copy()[0], found.get(fired, 0)
        found[fired] = p + q - 2 * p * q
    return found


def divergence(truth, other):
    """Kullback-Leibler, per error that happens."""
    true, guessed = merged(truth), merged(other)
    p, q = np.array([(true[fired], guessed[fired]) for fired in true]).T
    return (p * np.log(p / q) - p + q).sum() / p.sum()


def most_likely(targets, shots):
    """The probabilities and their standard errors, by summing over every set of errors."""
    masks = [sum(1 << int(word[1:]) for word in each.split() if word[0] == "D") for each in targets]
    sets = np.array(list(itertools.product([0, 1], repeat=len(targets))))
    syndrome = np.bitwise_xor.reduce(sets * masks, axis=1)
    seen = np.bincount(shots @ (1 << np.arange(shots.shape[1])), minlength=1 << shots.shape[1]) / len(shots)

    def log_chances(p):
        return np.log(np.bincount(syndrome, np.where(sets, p, 1 - p).prod(axis=1)))

    best = expit(
        optimize.minimize(lambda x: -seen @ log_chances(expit(x)), np.full(len(targets), -2.0), tol=1e-10).x
    )
    scores = optimize.approx_fprime(best, log_chances)
    information = len(shots) * scores.T @ (seen[:, None] * scores)
    return best, np.sqrt(np.diag(np.linalg.inv(information)))


@pytest.mark.parametrize("name", TINY)
def test_a_tiny_model_is_closer_to_the_exact_maximum_of_the_likelihood_than_the_shots_can_tell(name):
    targets = TINY[name]
    truth = np.random.default_rng(len(targets)).uniform(0.02, 0.25, len(targets))
    shots = sample(model(targets, truth), 12_000)
    learnt = probabilities(learn_model(model(targets, 0.05), shots))
    best, standard_error = most_likely(targets, shots)
    assert standard_error.max() < 0.012
    assert (np.abs(learnt - best) / standard_error).max() < 0.6


@pytest.mark.parametrize("kind", ["surface_code:rotated_memory_z", "color_code:memory_xyz"])
def test_a_bad_qubit_is_found_with_or_without_coordinates(kind):
    circuit = memory(kind=kind, rounds=8, p=0.003)
    truth = with_bad_qubit(circuit, 10 if "surface" in kind else 3, 0.06).detector_error_model()
    guess = circuit.detector_error_model().flattened()
    bare = stim.DetectorErrorModel("\n".join(map(str, errors_of(guess))))
    shots = sample(truth, 1500)
    for first_guess in (guess, bare):
        assert divergence(truth, learn_model(first_guess, shots)) < divergence(truth, guess) / 5


def test_matching_makes_fewer_errors_with_a_model_learnt_from_a_circuit():
    circuit = memory(distance=5, rounds=3, p=0.004)
    truth = with_bad_qubit(with_bad_qubit(circuit, 27, 0.3), 29, 0.3)
    shots, flips = truth.compile_detector_sampler(seed=1).sample(30_000, separate_observables=True)
    learnt = learn_model(circuit, shots[:2000])
    before, after = (
        (pymatching.Matching.from_detector_error_model(dem).decode_batch(shots) != flips).sum()
        for dem in (circuit.detector_error_model(decompose_errors=True), learnt)
    )
    assert after < 0.7 * before


@pytest.mark.parametrize("count", [1, 100, 3000])
def test_a_true_first_guess_stays_close(count):
    truth = memory().detector_error_model()
    assert divergence(truth, learn_model(truth, sample(truth, count))) < (0.02 if count > 1 else 0.5)


def test_the_result_keeps_all_but_the_probabilities():
    guess = stim.DetectorErrorModel("""
        error[odd (tag)](0.01) D0 ^ D1 L0
        repeat 2 {
            error(0.02) D0 D1
            detector[check](1.5, 0) D0
            shift_detectors(0, 1) 1
        }
        error(0.03) D0
        logical_observable L3
    """)
    learnt = learn_model(guess, sample(guess, 100))
    assert len(learnt) == len(guess.flattened())
    for new, old in zip(learnt, guess.flattened(), strict=True):
        assert (new.type, new.tag, new.targets_copy()) == (old.type, old.tag, old.targets_copy())
        assert new.type == "error" or new.args_copy() == old.args_copy()


def test_errors_that_fire_the_same_detectors_keep_their_ratio():
    targets = ["D0 D1", "D0 D1 L0", "D0 ^ D1", "D1"]
    shots = sample(model(targets, [0.3, 0, 0, 0.1]), 20_000)
    learnt = learn_model(model(targets, [0.01, 0.02, 0.04, 0.1]), shots)
    assert probabilities(learnt)[:3] / probabilities(learnt)[0] == pytest.approx([1, 2, 4])
    assert merged(learnt)[frozenset({0, 1})] == pytest.approx(shots[:, 0].mean(), abs=0.003)


def test_certain_impossible_and_unseen_errors_stay_and_likely_ones_are_learnt():
    targets = ["D0", "D0 D1", "L0", "D1", "D2", "D3"]
    shots = sample(model(targets, [1, 0, 0.3, 0.8, 0.2, 0.5]), 20_000)
    learnt = probabilities(learn_model(model(targets, [1, 0, 0.1, 0.95, 0.5, 0.5]), shots))
    assert learnt[:3].tolist() == [1, 0, 0.1]
    assert learnt[3:] == pytest.approx([0.8, 0.2, 0.5], abs=0.015)


def test_a_model_with_nothing_to_learn_comes_back_as_it_is():
    dem = stim.DetectorErrorModel("error(0.1) L0\ndetector D0")
    assert learn_model(dem, [[0]]) == dem
    with pytest.raises(InfeasibleError, match="shot 1 is impossible"):
        learn_model(dem, [[0], [1]])


def test_the_result_depends_on_the_seed_but_not_on_workers_or_the_form_of_the_shots():
    dem = memory(p=0.02).detector_error_model()
    shots = sample(dem, 4000)
    first = learn_model(dem, shots)
    packed = np.packbits(shots, axis=1, bitorder="little")
    assert learn_model(dem, packed, bit_packed_shots=True, workers=2) == first
    assert learn_model(dem, sparse.csr_array(shots)) == first
    assert learn_model(dem, shots, seed=1) != first


def test_no_time_leaves_the_first_guess():
    dem = memory().detector_error_model()
    learnt = learn_model(dem, sample(memory(p=0.02).detector_error_model(), 500), time_limit=0)
    assert probabilities(learnt) == pytest.approx(probabilities(dem))


def test_progress_is_shown_only_on_request(capsys):
    dem = model(TINY["ring"], 0.1)
    learn_model(dem, sample(dem, 10))
    assert capsys.readouterr().err == ""
    learn_model(dem, sample(dem, 10), progress=True)
    assert "learning" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("shots", "message"),
    [
        (np.zeros((5, 3), bool), "the model has 2 detectors, but a shot has 3 values"),
        (np.zeros((0, 2), bool), "there are no shots"),
        ([], "there are no shots"),
        ([0, 1], "two-dimensional"),
        ([[0, 0], [2, 0]], "shot 1 has 2 at detector 0"),
        ([[0, 0]] * 20_000 + [[0, 1]], "shot 20000 is impossible: .* fires just D1"),
    ],
)
def test_bad_shots_are_named(shots, message):
    with pytest.raises(ValueError, match=message):
        learn_model(stim.DetectorErrorModel("error(0.1) D0 D1"), shots)


def test_the_picture_colours_the_checks_beside_a_bad_qubit():
    circuit = memory()
    shots = with_bad_qubit(circuit, 10, 0.1).compile_detector_sampler(seed=0).sample(10_000)
    discs = plot_noise(circuit, learn_model(circuit, shots)).axes[0].collections[1]
    distance = np.abs(discs.get_offsets() - circuit.get_final_qubit_coordinates()[10]).max(axis=1)
    ratios = np.asarray(discs.get_array())
    assert ratios[distance == 1].min() > 1.5
    assert ratios[distance > 1] == pytest.approx(1, abs=0.15)


def test_the_picture_takes_a_model_without_coordinates_and_refuses_another_models_errors():
    guess = model(TINY["ring"], 0.1)
    line = plot_noise(guess, model(TINY["ring"], 0.2)).axes[0].lines[0]
    assert line.get_ydata() == pytest.approx([2] * 4)
    with pytest.raises(ValueError, match="same order"):
        plot_noise(guess, model(TINY["ring"][::-1], 0.1))
