import json

import numpy as np
import pytest
from known_codes import bicycle_checks, reduced
from scipy import io, sparse

from hypersynth import InfeasibleError
from hypersynth.cli import main
from hypersynth.qec import code_distance


def is_logical(word, same_basis, other_basis):
    *_, (rest, _) = reduced(np.vstack([same_basis, word]))
    return rest.any() and not (other_basis @ word % 2).any()


def check_operator(found, HX, HZ):
    word = np.isin(np.arange(HX.shape[1]), found.qubits).astype(int)
    assert word.sum() == found.distance
    assert is_logical(word, *((HX, HZ) if found.basis == "X" else (HZ, HX)))


def test_small_codes_match_brute_force():
    words = np.arange(2**9)[:, None] >> np.arange(9) & 1
    words = words[np.argsort(words.sum(axis=1), kind="stable")]
    distances = set()
    for seed in range(40):
        rng = np.random.default_rng(seed)
        HX = rng.integers(2, size=(rng.integers(3, 6) * (seed > 0), 9))
        HZ = rng.permutation(words[~(words @ HX.T % 2).any(axis=1)])[: 8 - len(HX)]
        found = code_distance(HX, sparse.csr_array(HZ))
        lightest = next(word for word in words if is_logical(word, HX, HZ) or is_logical(word, HZ, HX))
        assert found.optimal and found.distance == found.lower_bound == lightest.sum(), seed
        check_operator(found, HX, HZ)
        distances.add((found.distance, found.basis))
    assert distances >= {(1, "X"), (1, "Z"), (2, "X")}


def test_the_gross_code_is_proven():
    HX, HZ = bicycle_checks(144, 12, 12)
    found = code_distance(HX, HZ)
    assert (found.distance, found.lower_bound, found.optimal) == (12, 12, True)
    check_operator(found, HX, HZ)


def test_no_time_gives_a_logical_operator():
    HX, HZ = bicycle_checks(288, 12, 18)
    found = code_distance(HX, HZ, time_limit=0)
    assert found.lower_bound < 18 <= found.distance and not found.optimal
    check_operator(found, HX, HZ)


@pytest.mark.parametrize(
    ("HX", "HZ", "error", "message"),
    [
        ([[1, 1, 0]], [[1, 1, 1], [0, 1, 1]], ValueError, "row 0 of HX and row 1 of HZ"),
        ([[1, 1, 0]], [[1, 1]], ValueError, "HX has 3 columns and HZ has 2"),
        ([[1, 1]], [[1, 2]], ValueError, r"HZ\[0, 1\] is 2"),
        ([[1, 1]], [[1, 1]], InfeasibleError, "no distance"),
    ],
)
def test_what_is_not_a_code_is_named(HX, HZ, error, message):
    with pytest.raises(error, match=message):
        code_distance(HX, HZ)


def test_the_command_tells_the_quantum_distance_from_the_classical(tmp_path, capsys):
    files = [str(tmp_path / name) for name in ("x.mtx", "z.mtx")]
    shor_x = np.kron([[1, 1, 0], [0, 1, 1]], [1, 1, 1])
    shor_z = np.kron(np.eye(3, dtype=int), [[1, 1, 0], [0, 1, 1]])
    for file, checks in zip(files, (shor_x, shor_z), strict=True):
        io.mmwrite(file, sparse.coo_array(checks))
    main(["distance", *files, "--json"])
    answer = json.loads(capsys.readouterr().out)
    assert (answer["distance"], answer["optimal"], len(answer["qubits"])) == (3, True, 3)
    main(["distance", files[0]])
    printed = capsys.readouterr()
    assert "distance: 2" in printed.out and "classical distance" in printed.err
