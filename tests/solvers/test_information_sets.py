"""Information-set decoding and its proofs, against plain elimination and brute force."""

import itertools
import math

import numpy as np
import pytest
from brute_force import KINDS, awkward_weights
from known_codes import reduced
from scipy import sparse

from hypersynth.runtime._clock import Clock
from hypersynth.solvers.isd._collisions import find_candidates, new_collisions
from hypersynth.solvers.isd._decoder import InformationSetDecoder
from hypersynth.solvers.isd._exhaustive import exhaust
from hypersynth.solvers.isd._systematic import edges_of, exchange, systematic_form


def form_of(H, weights, syndrome, marks=None):
    return systematic_form(sparse.csc_array(H), np.array(weights, float), syndrome == 1, marks, Clock())


def bit(form, row, column):
    return int(form.words[row // 64, column]) >> row % 64 & 1


def test_the_form_has_the_lightest_basis_and_exchanges_keep_its_solutions():
    rng = np.random.default_rng(0)
    H = rng.integers(2, size=(150, 140)) @ rng.integers(2, size=(140, 200)) % 2
    weights = np.r_[np.zeros(70), rng.permutation(130) + 1]
    syndrome = H @ rng.integers(2, size=200) % 2
    form = form_of(H, weights, syndrome)
    order = np.argsort(weights, kind="stable")
    basis = order[[rest.any() for rest, _ in reduced(H.T[order])]]
    assert sorted(form.row_edges[form.row_edges >= 0]) == sorted(basis)
    for row in rng.integers(len(form.row_weights), size=40).tolist():
        exchange(form, row, next(column for column in range(form.num_columns) if bit(form, row, column)))
        columns = rng.choice(form.num_columns, 3, replace=False)
        edges = edges_of(form, columns)
        assert (H[:, edges].sum(axis=1) % 2 == syndrome).all()
        assert set(edges) & set(form.column_edges) == set(form.column_edges[columns])
    assert (form.row_weights == weights[form.row_edges[: len(form.row_weights)]]).all()
    assert (form.column_weights[:-1] == weights[form.column_edges[:-1]]).all()


def test_collisions_are_the_pairs_of_pairs_that_clear_the_window():
    rng = np.random.default_rng(1)
    form = form_of(rng.integers(2, size=(70, 91)), np.ones(91), rng.integers(2, size=70))
    search = new_collisions(70, form.num_columns)
    search.window[:] = rng.choice(70, len(search.window), replace=False)
    empty = form.num_columns
    in_digest = 64 - len(search.window)
    vectors = [[bit(form, row, column) for row in range(70)] for column in range(empty + 2)]
    vectors = np.vstack([vectors, np.eye(70, dtype=int)[search.window]])
    expected = []
    for left, right in itertools.product(*(itertools.combinations(half, 2) for half in search.items)):
        columns = np.minimum([*left, *right], empty)
        is_clear = not (vectors[[*left, *right, empty + 1]].sum(axis=0) % 2)[search.window].any()
        if is_clear and (vectors[[*columns, empty + 1]].sum(axis=0) % 2)[:in_digest].sum() <= 28:
            expected.append(columns.tolist())
    count = find_candidates(search, form.words, 28)
    assert len(expected) > 10
    assert sorted(search.candidates[:count].tolist()) == sorted(expected)


def small_problem(seed):
    """A form, and the weights of its solutions. Every third is for a lightest cycle that is marked."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 15))
    H = rng.integers(2, size=(rng.integers(1, 12), count))
    weights = np.abs(np.array(awkward_weights(rng, count, KINDS[seed % 8]), float))
    weights *= (1, 2.0**-900, 2.0**800, 1, 1)[seed % 5]
    marks = rng.integers(4, size=count).astype(np.uint64) if seed % 3 == 0 else None
    syndrome = H @ rng.integers(2, size=count) % 2 * (marks is None)
    masks = np.arange(2**count)[:, None] >> np.arange(count) & 1 == 1
    masks = masks[(masks @ H.T % 2 == syndrome).all(axis=1)]
    if marks is not None:
        masks = masks[np.bitwise_xor.reduce(masks * marks, axis=1) != 0]
    solutions = {tuple(np.flatnonzero(mask)): math.fsum(weights[mask]) for mask in masks}
    return form_of(H, weights, syndrome, marks), count, solutions


def test_a_walk_finds_the_lightest_solution():
    for seed in range(240):
        form, count, solutions = small_problem(seed)
        lightest = InformationSetDecoder(form, count).walk(0.001, np.random.default_rng(seed), Clock())
        found = [solutions[tuple(np.flatnonzero(mask))] for mask in lightest.masks]
        assert found == pytest.approx(lightest.weights, rel=1e-12, abs=0), seed
        assert len(np.unique(lightest.masks, axis=0)) == len(found), seed
        assert found[:1] == pytest.approx(sorted(solutions.values())[:1], rel=1e-12, abs=0), seed


def test_exhaustion_meets_the_lightest_solution_before_its_bound_passes_it(monkeypatch):
    monkeypatch.setattr("hypersynth.solvers.isd._exhaustive._WORK", 20)
    bounds = 0
    for seed in range(360):
        form, _, solutions = small_problem(seed)
        least = min(solutions.values(), default=math.inf)
        best = [math.inf]
        for bound, edges in exhaust(form, lambda best=best: best[0]):
            if edges is not None:
                best[0] = min(best[0], solutions[tuple(edges)])
            is_met = best[0] <= least * (1 + 1e-15 * (KINDS[seed % 8] == "decimals"))
            assert bound <= least or is_met, seed
            bounds += 0 < bound < least
        assert bound == math.inf
    assert bounds > 100
