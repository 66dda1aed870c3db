"""Each step of the lanes beside a plain version of it."""

from functools import cache
from itertools import pairwise

import numba
import numpy as np
import pytest
import stim
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from hypersynth.qec import LibraDecoder, si1000_memory
from hypersynth.qec.lanes._elimination import eliminate
from hypersynth.qec.lanes._joining import join
from hypersynth.qec.lanes._paths import FREE, cross, round_off, solve_by_paths, trace
from hypersynth.qec.lanes._propagation import believe, set_scope
from hypersynth.qec.lanes._room import ALL, NOISE, SECOND_KIND
from hypersynth.qec.lanes._sieve import load_lanes
from hypersynth.qec.model._timeline import Timeline
from hypersynth.runtime.jit._simd import WIDTH

step = numba.njit(_nrt=False)


@step
def propagate(w, plan):
    w.state[NOISE] = -1
    set_scope(w, 0, w.tables.layers)
    load_lanes(w, 0, WIDTH)
    believe(w, plan)


@step
def mend(w):
    return solve_by_paths(w, 0, w.chosen, ALL)


@step
def way_across(w, lane):
    cross(w, 0, 30, 1)
    return trace(w, 0, lane, 1)


@step
def mend_by_elimination(w, lane):
    round_off(w, 0, w.chosen, 1 << lane)
    return eliminate(w, 0, lane, w.chosen, 0, 4)


@step
def joined(w, size):
    return join(w, size)


CIRCUITS = {
    "surface": si1000_memory(5, 3, 0.003),
    "colour": stim.Circuit.generated(
        "color_code:memory_xyz", distance=5, rounds=2, after_clifford_depolarization=0.003
    ),
}


@cache
def engine_of(name):
    return LibraDecoder(CIRCUITS[name], ensemble_size=8)._core.engine.engine


def loaded(name, seed=0):
    """An engine, and a room that has propagated a shot in each lane."""
    engine = engine_of(name)
    w = engine.borrow()
    engine.load(w, CIRCUITS[name].compile_detector_sampler(seed=seed).sample(WIDTH, bit_packed=True))
    w.shots.queue[:WIDTH] = np.arange(WIDTH)
    propagate(w, engine.stages[-1].plan)
    return engine, w


def ragged(starts, items):
    return [items[a:b] for a, b in pairwise(starts)]


def lane_of(masks, lane):
    return masks[:-1] >> lane & 1


def checks_of(t):
    """The first group's detectors x parts."""
    shape = len(t.rank), len(t.total)
    matrix = sparse.csr_array((np.ones(len(t.slot_part), int), t.slot_part, t.slot_at), shape=shape)
    return matrix.toarray()[: t.detector_start[1], : t.part_start[1]]


def plain_beliefs(t, plan, fired):
    """Sum-product by the tanh rule, in doubles, on the plan's schedule."""
    weight, ratio = t.total_weight.astype(float), np.ones(len(t.total))
    belief, message, held = weight.copy(), np.zeros(len(t.slot_part)), ragged(t.part_at, t.part)
    for (group, coupled, first, last, measured), damping in zip(
        plan.visits.reshape(-1, 5), plan.damping, strict=True
    ):
        parts = slice(*t.part_start[group : group + 2])
        if coupled:
            odds = np.zeros(len(ratio))
            for h, some in enumerate(held):
                odds[some] += t.odds[h] * ratio[some].prod() / ratio[some]
            belief[parts] += -np.log(odds[parts]) - weight[parts]
            weight[parts] = -np.log(odds[parts])
        for turn in range(first, last):
            for v in range(*t.detector_start[group : group + 2])[:: -1 if turn % 2 else 1]:
                slots = slice(*t.slot_at[v : v + 2])
                heard = belief[t.slot_part[slots]] - message[slots]
                bias = np.tanh(heard.clip(-7, 27) / 2)
                others = np.array([np.delete(bias, j).prod() for j in range(len(bias))])
                said = 2 * np.arctanh(((1 - 2 * fired[v]) * others).clip(-1 + 1e-7, 1 - 1e-7))
                message[slots] = said + (damping if turn else 0) * (message[slots] - said)
                belief[t.slot_part[slots]] = heard + message[slots]
        if measured:
            evidence = np.exp(weight[parts] - belief[parts])
            ratio[parts] = (evidence + t.total[parts]) / (1 + evidence * t.total[parts])
    return belief


def test_propagation_is_sum_product_up_to_its_rough_logarithm():
    engine, w = loaded("surface")
    for lane in (0, WIDTH - 1):
        plain = plain_beliefs(w.tables, engine.stages[-1].plan, lane_of(w.fired, lane))
        assert np.median(abs(w.belief[:-1, lane] - plain)) < 0.25
        assert np.corrcoef(w.belief[:-1, lane], plain)[0, 1] > 0.99
        assert ((w.belief[:-1, lane] < 0) == (plain < 0))[abs(plain) > 2].all()


def graph_of(checks, costs):
    """Edges as a weighted graph, whose last node is the boundary."""
    links = np.full((len(checks) + 1,) * 2, np.inf)
    for column, cost in zip(checks.T, costs, strict=True):
        a, b = [*np.flatnonzero(column), len(checks)][:2]
        links[a, b] = links[b, a] = min(links[a, b], cost)
    return links


def test_a_wrong_detector_is_mended_along_the_shortest_path():
    _, w = loaded("surface")
    rng, checks = np.random.default_rng(0), checks_of(w.tables)
    w.belief[:], w.fired[:] = rng.uniform(0.1, 9, w.belief.shape), 0
    sources = rng.choice(len(checks), WIDTH, replace=False)
    w.fired[sources] = 1 << np.arange(WIDTH)
    assert mend(w) == ALL
    for lane, source in enumerate(sources):
        costs, path = w.belief[: checks.shape[1], lane] + FREE, lane_of(w.chosen, lane)[: checks.shape[1]]
        assert np.flatnonzero(checks @ path % 2).tolist() == [source]
        assert costs @ path == pytest.approx(dijkstra(graph_of(checks, costs), indices=source)[-1], rel=1e-5)


def test_the_way_across_is_the_lightest_logical_error():
    _, w = loaded("surface")
    checks = checks_of(w.tables)
    flips, size = w.tables.hyperedges.class_key[: checks.shape[1]] != 0, len(checks) + 1
    w.cost[:] = np.random.default_rng(0).uniform(0.1, 9, w.cost.shape)
    for lane in (0, WIDTH - 1):
        costs = w.cost[: len(flips), lane]
        even, odd = (graph_of(checks[:, kind], costs[kind]) for kind in (~flips, flips))
        lightest = dijkstra(np.block([[even, odd], [odd, even]]), indices=size - 1)[-1]
        path = w.edges[: way_across(w, lane)]
        assert not (checks[:, path].sum(axis=1) % 2).any() and flips[path].sum() % 2
        assert [w.scratch[0, lane], costs[path].sum()] == pytest.approx([lightest] * 2, rel=1e-5)


def plain_elimination(checks, order, syndrome):
    """The solution on the first independent columns in this order."""
    basis = []

    def reduced(vector, columns):
        for pivot, made_of in basis:
            if vector ^ pivot < vector:
                vector, columns = vector ^ pivot, columns ^ made_of
        return vector, columns

    def number(bits):
        return int("".join(map(str, bits)), 2)

    for column in order:
        if (new := reduced(number(checks[:, column]), frozenset([column])))[0]:
            basis.append(new)
    return list(reduced(number(syndrome), frozenset())[1])


@pytest.mark.parametrize("seed", range(4))
def test_elimination_is_no_worse_than_plain_ordered_statistics_and_finds_a_rival(seed):
    _, w = loaded("colour", seed)
    checks, rng = checks_of(w.tables), np.random.default_rng(seed)
    size = checks.shape[1]
    w.belief[:] = w.weight[:] = rng.integers(1, 100, w.belief.shape) / 6 + 0.05  # each in a bucket's middle
    for lane in range(WIDTH):
        gap, syndrome = mend_by_elimination(w, lane), lane_of(w.fired, lane)[: len(checks)]
        found, rival = (lane_of(masks, lane)[:size] for masks in (w.chosen, w.rival))
        weights = w.weight[:size, lane]
        plain = plain_elimination(checks, np.argsort(weights, kind="stable"), syndrome)
        assert np.array_equal(checks @ found % 2, syndrome) and weights @ found <= weights[plain].sum() + 1e-3
        if gap < SECOND_KIND:
            assert np.array_equal(checks @ rival % 2, syndrome)
            assert weights @ (rival - found) == pytest.approx(gap, abs=1e-2)
            assert np.bitwise_xor.reduce(w.tables.hyperedges.class_key[:size][rival != found])


def test_parts_join_greedily_by_the_weight_saved():
    _, w = loaded("surface")
    t, rng = w.tables, np.random.default_rng(0)
    held, weight = ragged(t.part_at, t.part), w.pool.weights
    weight += rng.uniform(0, 0.1, len(weight))  # so that there are no ties
    for _ in range(20):
        parts = {int(e) for h in rng.choice(len(held), 12) for e in held[h]}
        w.edges[: len(parts)] = list(parts)
        found = w.edges[: joined(w, len(parts))]
        assert sorted(e for h in found for e in held[h]) == sorted(parts)
        plain = weight[list(parts)].sum()
        for change, h in sorted((weight[h] - weight[some].sum(), h) for h, some in enumerate(held)):
            if change < 0 and parts >= set(held[h]):
                parts, plain = parts - set(held[h]), plain + change
        assert weight[found].sum() == pytest.approx(plain, abs=1e-3)


def test_quiet_shots_get_the_answers_that_the_sieve_would_give():
    circuit = si1000_memory(5, 5, 0.0002)
    events = circuit.compile_detector_sampler(seed=0).sample(3000, bit_packed=True)
    engine = LibraDecoder(circuit)._core.engine.engine
    quick = engine.decode(events).flips
    assert (engine.borrow().shots.score[:3000] > SECOND_KIND / 2).mean() > 0.5
    engine._budget = -1.0
    assert quick.any() and np.array_equal(quick, engine.decode(events).flips)


def test_repeated_rounds_are_the_layers_of_the_flattened_model():
    dem = si1000_memory(3, 60, 0.002).detector_error_model()

    def summary(model):
        return [
            (layer.size, round(layer.errors.probability.sum(), 2)) for layer in Timeline.of(model).layers()
        ]

    assert summary(dem) == summary(dem.flattened())
