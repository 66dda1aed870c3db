"""Awkward and random tiny models, against enumeration of every set of errors."""

import json
from collections import Counter, defaultdict
from itertools import product
from math import prod

import numpy as np
import pytest
import stim
from drawn_shots import draw_shots
from scipy import sparse

from hypersynth import InfeasibleError
from hypersynth.qec import LibraDecoder, StreamingDecoder, hypergraph_from_dem

# Asking for an ensemble size turns off the exact sum that tiny models get, and tests the general path.
SETTINGS = [{}, {"preset": "accurate"}, {"ensemble_size": 16}]

AWKWARD = [
    "error(0.2) D0 D1 D2 L0\nerror(0.001) D0\nerror(0.001) D1\nerror(0.001) D2",
    "error(0) D0 L0\nerror(0.02) D0 D1\nerror(0.3) D2",
    "error(1) D0 D1 L0\nerror(0.95) D1 L1\nerror(0.01) D0\nerror(0.5) D2",
    "error(0.9) D0 L0\nerror(0.9) D0 L0\nerror(0.001) D0",
    "error(1e-290) D0 L0\nerror(1e-250) D0\nerror(1e-280) D0 D1\nerror(1e-200) D1",
    "error(0.3) D0 D1 L0\nerror(0.003) D0 D1\nerror(0.0001) D1",
    "error(0.95) L0\nerror(0.05) L1\nerror(0.1) D0 D0 D1 L1 L1 L0",
    "error(0.1) D0 D1 L0 ^ D1 D2 ^ D3\nerror(0.001) D3\ndetector D4\nlogical_observable L3",
    "error(0.1) D0 L99\nerror(0.001) D0 L1\nerror(0.1) D1 L65 L0",
    "error(0.01) D0 L0\nrepeat 2 {\nrepeat 2 {\nerror[x](0.1) D0 D1\nshift_detectors(1) 1\n}\n}",
    "",
]


def plain_errors(dem):
    """(p, detectors, observables) for each error, by stim's own accessors."""
    errors = []
    for instruction in dem.flattened():
        if instruction.type == "error":
            named = Counter(str(target) for target in instruction.targets_copy())
            odd = [name for name, times in named.items() if times % 2]
            sets = (frozenset(int(name[1:]) for name in odd if name[0] == kind) for kind in "DL")
            errors.append((instruction.args_copy()[0], *sets))
    return errors


def effect(errors, chosen):
    fired = flipped = frozenset()
    for number in chosen:
        fired, flipped = fired ^ errors[number][1], flipped ^ errors[number][2]
    return fired, flipped


def enumerated(dem):
    """{syndrome: {class: log probability}}."""
    errors, table = plain_errors(dem), defaultdict(dict)
    for happens in product((0, 1), repeat=len(errors)):
        chances = [p if h else 1 - p for h, (p, _, _) in zip(happens, errors, strict=True)]
        if prod(chance > 0 for chance in chances):
            fired, flipped = effect(errors, np.flatnonzero(happens))
            table[fired][flipped] = np.logaddexp(table[fired].get(flipped, -np.inf), np.log(chances).sum())
    return table


def ones(array):
    return frozenset(np.flatnonzero(array).tolist())


def check_against_enumeration(dem, decoder, clear):
    table, errors = enumerated(dem), plain_errors(dem)
    for shot in map(list, product((0, 1), repeat=dem.num_detectors)):
        if ones(shot) not in table:
            with pytest.raises(InfeasibleError, match="shot 0 is impossible"):
                decoder.decode(shot)
            continue
        predicted, classes = ones(decoder.decode(shot)), table[ones(shot)]
        assert effect(errors, decoder.decode_to_errors(shot)) == (ones(shot), predicted)
        best, *rest = sorted(classes, key=classes.get, reverse=True)
        if not rest or classes[best] - classes[rest[0]] > clear:
            assert predicted == best


def random_model(seed):
    rng = np.random.default_rng(seed)
    lines = []
    for _ in range(rng.integers(3, 10)):
        fired = rng.choice(4, rng.choice([0, 1, 1, 2, 2, 2, 3, 4]), replace=False)
        p = rng.choice([0, 1, 0.5, 0.97, *10 ** rng.uniform(-3, -0.7, 12)])
        lines.append(
            f"error({p}) "
            + " ".join([*(f"D{d}" for d in fired), *(f"L{o}" for o in (0, 1) if rng.random() < 0.3)])
        )
    return stim.DetectorErrorModel("\n".join(lines))


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize("text", AWKWARD)
def test_awkward_models(text, settings):
    dem = stim.DetectorErrorModel(text)
    check_against_enumeration(dem, LibraDecoder(dem, **settings), 0.5)


@pytest.mark.parametrize("seed", range(40))
def test_random_tiny_models(seed):
    dem = random_model(seed)
    check_against_enumeration(dem, LibraDecoder(dem), 1e-4)
    if seed < 10:
        check_against_enumeration(dem, LibraDecoder(dem, ensemble_size=8), 2)


@pytest.mark.parametrize("seed", range(10))
def test_tiny_models_get_exact_error_probabilities(seed):
    dem = random_model(seed)
    for fired, classes in enumerated(dem).items():
        soft = LibraDecoder(dem).decode_soft([[d in fired for d in range(dem.num_detectors)]])
        logs = np.array(list(classes.values()))
        assert soft.error_probabilities[0] == pytest.approx(1 - 1 / np.exp(logs - logs.max()).sum(), abs=1e-7)


def test_the_published_list_of_awkward_models(data):
    path = data.parent / "awkward_models.json"
    if not path.exists():
        pytest.skip("awkward_models.json is not beside the data folder")
    for case, settings in product(
        json.loads(path.read_text()), [*SETTINGS, {"preset": "paper", "ensemble_size": 4}]
    ):
        dem = stim.DetectorErrorModel(case["model"])
        try:
            decoder = LibraDecoder(dem, **settings)
        except ValueError as error:
            assert settings.get("preset") == "paper" and "preset 'paper' needs complementary matching" in str(
                error
            )
            continue
        for fired, expected in case["shots"]:
            shot = np.isin(np.arange(dem.num_detectors), fired)
            if expected == "impossible":
                with pytest.raises(InfeasibleError):
                    decoder.decode(shot)
            else:
                assert sorted(ones(decoder.decode(shot))) == expected, (case["name"], settings, fired)


def test_an_impossible_shot_is_named_with_its_detectors():
    dem = stim.DetectorErrorModel("error(0.1) D0 D1\nerror(0.1) D1 D2 L0")
    for settings in SETTINGS:
        with pytest.raises(InfeasibleError, match=r"shot 2 .* D0 D1 D2"):
            LibraDecoder(dem, **settings).decode_batch([[1, 1, 0], [0, 0, 0], [1, 1, 1]])


def test_the_hypergraph_of_a_model():
    dem = stim.DetectorErrorModel(
        "error(0.1) D1 L0\nerror(0) D0\nerror(0.8) D0 ^ D1\nerror(0.2) D1 L0\ndetector D2"
    )
    g = hypergraph_from_dem(dem)
    assert g.incidence.toarray().tolist() == [[0, 1], [1, 1], [0, 0]]
    assert g.observable_matrix.toarray().tolist() == [[1, 0]]
    assert g.weights == pytest.approx(np.log([0.74 / 0.26, 0.2 / 0.8]))
    with pytest.raises(ValueError, match="error 1 has probability 1"):
        hypergraph_from_dem(stim.DetectorErrorModel("error(0.1) D0\nerror(1) D0"))


def test_a_check_matrix_decodes_the_hamming_code():
    H = np.array([[(column >> bit) & 1 for column in range(1, 8)] for bit in range(3)])
    decoder = LibraDecoder.from_check_matrix(
        sparse.csr_array(H), error_probabilities=0.01, observables=np.eye(7)
    )
    assert np.array_equal(decoder.decode_batch(H.T), np.eye(7))
    assert decoder.decode_to_errors(H[:, 4]).tolist() == [4]
    with pytest.raises(ValueError, match=r"error_probabilities\[6\] is nan"):
        LibraDecoder.from_check_matrix(H, error_probabilities=[0.1] * 6 + [np.nan], observables=H)


@pytest.mark.parametrize("decoder", [LibraDecoder, StreamingDecoder, hypergraph_from_dem])
@pytest.mark.parametrize(
    "text",
    [
        "repeat 1000000000 {\nerror(0.1) D0 D1\nshift_detectors 1\n}",
        "repeat 1000000000 {\nerror(0.1) D0\n}",
        "repeat 90000000 {\nerror(0.1) D0\n}",
        "repeat 100000 {\nrepeat 100000 {\nerror(0.1) D0\n}\n}",
        "repeat 90000000 {\nlogical_observable L0\n}",
        "error(0.1) D1000000000000",
        "error(0.1) D0 D1000000000",
        "error(0.1) D0 L1000000000",
    ],
)
def test_models_past_the_limits_are_refused(decoder, text):
    with pytest.raises(ValueError, match="over the limit"):
        decoder(stim.DetectorErrorModel(text))


def test_files_that_are_not_models_are_refused(tmp_path):
    path = tmp_path / "model.dem"
    for text, message in (
        ("repeat 2 {\n" * 9999, "line 33"),
        ("eror(0.1) D0", "eror"),
        ("error[a", "model.dem"),
    ):
        path.write_text(text)
        with pytest.raises(ValueError, match=message):
            LibraDecoder(path)


def test_error_probabilities_add_up_on_a_torus():
    size, lines = 7, []
    for x, y in np.ndindex(size, size):
        here = f"error(0.06) D{size * x + y}"
        lines.append(f"{here} D{size * ((x + 1) % size) + y}" + " L0" * (x == 0))
        lines.append(f"{here} D{size * x + (y + 1) % size}" + " L1" * (y == 0))
    dem = stim.DetectorErrorModel("\n".join(lines))
    shots, flips = draw_shots(dem, 60_000, seed=1)
    soft = LibraDecoder(dem).decode_soft(shots)
    errors = (soft.predictions != flips).any(axis=1).sum()
    assert errors > 150
    assert 0.75 < errors / soft.error_probabilities.sum() < 1.25


def test_pymatchings_sample_models_decode(data):
    import pymatching

    assert LibraDecoder(data / "models/tagged_dem.dem").decode_to_errors([1]).tolist() in ([0], [1])
    for name in ("negative_weight_circuit", "toric_code_unrotated_memory_x_5_0.005"):
        dem = stim.DetectorErrorModel.from_file(data / f"models/{name}.dem")
        sizes = {"num_detectors": dem.num_detectors, "num_observables": dem.num_observables}
        path = data / f"models/{name}_1000.b8"
        shots, flips = stim.read_shot_data_file(path=path, format="b8", separate_observables=True, **sizes)
        ours, theirs = (d.decode_batch(shots) for d in (LibraDecoder(dem), pymatching.Matching(dem)))
        assert (ours != flips).any(axis=1).sum() <= (theirs != flips).any(axis=1).sum() + 3
