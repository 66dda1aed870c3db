"""Terms of any order, against brute force and plain versions of the kernels."""

import itertools
import math

import numpy as np
import pytest
from brute_force import KINDS, awkward_weights, check_ranking, close, exact

from hypersynth.core._batch import from_rows
from hypersynth.generic import hubo, ising
from hypersynth.generic.cuts._flips import ENERGY, LEAST, NOISE
from hypersynth.generic.terms._members import searches_of
from hypersynth.generic.terms._monomials import as_parities
from hypersynth.generic.terms._parities import Parities
from hypersynth.generic.terms._products import Products
from hypersynth.generic.terms._steps import anneal_terms, tabu_terms
from hypersynth.runtime._clock import Clock


def spins(terms, **options):
    return ising({}, terms, **options)


SOLVERS = [(hubo, 0), (spins, -1)]


def energy_of(terms, state):
    return sum(exact(weight) * math.prod(state[v] for v in key) for key, weight in terms.items())


def glass(size, count, order, seed=0):
    rng = np.random.default_rng(seed)
    keys = (tuple(rng.choice(size, order, replace=False).tolist()) for _ in range(count))
    return {key: int(rng.choice([-3, -2, -1, 1, 2, 3])) for key in keys}


def every_state(size):
    return (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(bool)


@pytest.mark.parametrize(("solver", "down"), SOLVERS)
@pytest.mark.parametrize("kind", KINDS)
def test_small_polynomials_are_solved_ranked_and_bounded(solver, down, kind):
    for seed in range(8):
        rng, labels = np.random.default_rng(seed), [0, "b", ("c", 1), 3.5, 4]
        keys = [tuple(labels[v] for v in rng.integers(5, size=rng.integers(3 + seed))) for _ in range(9)]
        terms = dict(zip(keys, awkward_weights(rng, 9, kind), strict=True)) | {(4,): 0.5 if seed == 7 else 77}
        result, scale = solver(terms), sum(map(abs, terms.values()))
        states = itertools.product((down, 1), repeat=len(result.state))
        values = {each: energy_of(terms, dict(zip(result.state, each, strict=True))) for each in states}
        least = min(values.values())
        assert close(result.energy, least, scale)
        for bound in (result.lower_bound, solver(terms, time_limit=0).lower_bound):
            assert bound <= least or close(bound, least, scale)
        assert result.optimal or kind in ("huge", "wide")
        check_ranking(result, values, lambda each: each.energy, lambda each: (*each.state.values(),), scale)


def test_integers_beyond_floats_get_no_false_proof():
    terms = {(0, 1, 2): 2**60 + 1, (2, 1, 0): -(2**60), (0, 1, 3): -(2**61) - 1, (3, 0, 1): 2**61}
    for solver, least in ((hubo, -1), (spins, -2)):
        result = solver(terms)
        assert result.lower_bound <= least <= result.energy == energy_of(terms, result.state)
        assert not result.optimal or result.energy == least


@pytest.mark.parametrize("penalty", [10**30, 1e30])
def test_a_huge_penalty_does_not_swamp_the_rewards(penalty):
    result = hubo({(0, 1, 2): penalty, (0,): -3, (1,): -1, (2,): -2})
    assert (result.energy, result.optimal) == (-5, True)


def test_terms_of_even_order_hold_the_first_spin():
    terms = glass(6, 9, 4)
    result = spins(terms)
    states = [(-1, *rest) for rest in itertools.product((-1, 1), repeat=5)]
    values = {each: energy_of(terms, dict(zip(result.state, each, strict=True))) for each in states}
    check_ranking(result, values, lambda each: each.energy, lambda each: (*each.state.values(),))


@pytest.mark.parametrize("seed", range(6))
def test_long_products_of_bits(seed):
    terms = glass(14, 20, 2, seed) | {(v,): -1 for v in range(14)}
    terms |= {key: 3 * weight for order in (7, 10, 14) for key, weight in glass(14, 2, order, seed).items()}
    states = every_state(14)
    values = sum(weight * states[:, list(key)].all(axis=1) for key, weight in terms.items())
    result = hubo(terms)
    assert result.optimal and result.energy == values.min()
    assert 1 <= result.count_within(3) <= np.count_nonzero(values <= values.min() + 3)
    for variable, change in result.replacements().items():
        if change is not None:
            state = result.state | dict.fromkeys(change.removed, 0) | dict.fromkeys(change.added, 1)
            assert state[variable] != result.state[variable]
            assert energy_of(terms, state) == result.energy + change.cost


def test_one_product_of_sixty_bits():
    every = tuple(range(60))
    assert hubo({every: -61} | {(v,): 1 for v in every}).energy == -1
    assert hubo({every: 5} | {(v,): -1 - v for v in every}).energy == 1 - 1830


def test_products_and_their_parities_agree():
    sets = [np.array(each) for each in ([0], [1, 3], [0, 1, 2], [0, 1, 2, 3, 4])]
    problem = as_parities(from_rows(sets, 5), np.array([3.0, -1, 5, -7]))
    for state in every_state(5):
        assert problem.costs @ problem.is_on(state) == np.dot([3, -1, 5, -7], [state[s].all() for s in sets])


def test_the_search_finds_the_best_low_autocorrelation_sequence_whatever_the_workers():
    terms = {}
    for shift in range(1, 25):
        for i, j in itertools.product(range(25 - shift), repeat=2):
            terms[i, i + shift, j, j + shift] = 1
    one, two = spins(terms), spins(terms, workers=2)
    assert one.energy == 36 and one.state == two.state  # Golay's value


def test_terms_that_can_all_be_suited_are_proven():
    planted = np.random.default_rng(0).choice([-1, 1], 400)
    terms = {key: -int(planted[list(key)].prod()) for key in glass(400, 420, 3)}
    result = spins(terms)
    assert (result.energy, result.optimal) == (-len(terms), True)


@pytest.mark.parametrize(("solver", "down"), SOLVERS)
def test_with_no_time_a_result_is_no_worse_than_its_starts_or_a_constant_state(solver, down):
    terms = glass(60, 300, 3)
    good, hurried = solver(terms, offset=5), solver(terms, offset=5, time_limit=0)
    constant = min(energy_of(terms, [value] * 60) for value in (down, 1))
    assert good.lower_bound <= good.energy < hurried.energy <= constant + 5
    assert solver(terms, offset=5, time_limit=0, initial_states=[good.state]).energy == good.energy


BOTH_KINDS = pytest.mark.parametrize("kind", [Parities.merged, Products])


def mixed_problem(kind, size=12):
    rng = np.random.default_rng(0)
    sets = [rng.choice(size, 1 + number % 7, replace=False) for number in range(40)]
    return kind(from_rows(sets, size), rng.integers(-9, 10, 40).astype(float))


@BOTH_KINDS
def test_a_sweep_equals_a_plain_loop(kind):
    problem, rng = mixed_problem(kind), np.random.default_rng(1)
    searches, state = searches_of(problem), rng.random(12) < 0.5
    walk, noise = searches._begin(state), rng.standard_exponential(NOISE + 12)
    anneal_terms(
        searches._tables, walk, 8 * (searches._costs.max() / problem.costs.max()), noise, 1, np.uint64(0)
    )
    shift = (1442695040888963407 >> 33) % NOISE
    for variable in range(12):
        flipped = state ^ (np.arange(12) == variable)
        if problem.excess(flipped) - problem.excess(state) < 8 * noise[shift + variable]:
            state = flipped
    assert np.array_equal(walk.state, state)


@pytest.mark.parametrize(("kernel", "level"), [(anneal_terms, 2e16), (tabu_terms, 2.0)])
@BOTH_KINDS
def test_walks_keep_their_costs_true_and_reach_the_optimum(kind, kernel, level):
    problem, noise = mixed_problem(kind), np.random.default_rng(0).standard_exponential(NOISE + 12)
    searches = searches_of(problem)
    walk = searches._begin(np.zeros(12, bool))
    kernel(searches._tables, walk, level, noise, 10**6, np.uint64(1))
    assert np.array_equal(walk.flip_costs[:12], searches._begin(walk.state).flip_costs[:12])
    assert walk.tally[ENERGY] == searches._costs @ problem.is_on(walk.state)
    assert walk.tally[LEAST] == searches._costs @ problem.is_on(walk.best)
    assert problem.excess(walk.best) == min(map(problem.excess, every_state(12)))


@BOTH_KINDS
def test_every_member_finds_the_optimum_of_a_small_problem(kind):
    problem = mixed_problem(kind)
    least = min(map(problem.excess, every_state(12)))
    searches = searches_of(problem)
    for member in searches.members(searches.descend(np.zeros(12, bool))):
        assert problem.excess(member(1e7, np.random.default_rng(0), Clock())[0]) == least


@BOTH_KINDS
def test_synthesis_takes_the_better_side_of_each_piece(kind):
    problem = kind(from_rows([np.arange(3), np.arange(3, 6)], 6), np.array([-1.0, -1.0]))
    assert problem.excess(problem.synthesise(np.arange(6) < 3, np.arange(6) >= 3)) == 0


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: hubo([[1]]), TypeError, "P must be a dict"),
        (lambda: hubo({"ab": 1}), ValueError, r"the key 'ab'.*\('ab',\)"),
        (lambda: hubo({(0, 1, 2): math.nan}), ValueError, r"P\[\(0, 1, 2\)\] is nan"),
        (lambda: spins({(0, 1, 2): "1"}), TypeError, r"J\[\(0, 1, 2\)\] is '1'"),
        (lambda: hubo({(0, 1, 2): 1}, initial_states=[[1, 1]]), ValueError, "no value for the variable 2"),
    ],
)
def test_bad_input_is_named(call, error, words):
    with pytest.raises(error, match=words):
        call()
