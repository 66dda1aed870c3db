"""`SynthesisSampler`, against dimod's own checks and its exact solver."""

import itertools
import subprocess
import sys
import unittest

import numpy as np
import pytest

from hypersynth import generic

dimod = pytest.importorskip("dimod")
testing = pytest.importorskip("dimod.testing")


@testing.load_sampler_bqm_tests(generic.SynthesisSampler)
class TestAsDimodDoes(unittest.TestCase):
    """dimod adds its cases: empty and small models of each class and variable type, with awkward labels."""

    def test_interface(self):
        testing.assert_sampler_api(generic.SynthesisSampler())


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_reads_are_the_lowest_states_in_order(vartype):
    for seed in range(12):
        labels = ["a", 3, ("b", 1), frozenset({2}), 0, -1.5, "z"][: 1 + seed % 7]
        bqm = dimod.generators.gnp_random_bqm(labels, 0.6, vartype, random_state=seed)
        bqm.add_linear_from({label: -bqm.linear[label] if seed % 3 == 0 else -0.5 for label in labels})
        samples = generic.SynthesisSampler().sample(bqm, num_reads=6, seed=seed)
        testing.assert_sampleset_energies(samples, bqm)
        every = np.sort(dimod.ExactSolver().sample(bqm).record.energy)
        assert samples.record.energy == pytest.approx(every[:6]) and len(samples.aggregate()) == len(samples)
        assert samples.info == {"lower_bound": samples.first.energy, "optimal": True}


def test_with_no_time_the_best_is_no_worse_than_a_start_of_the_other_type():
    bqm, sampler = dimod.generators.ran_r(1, 200, seed=0), generic.SynthesisSampler()
    good = sampler.sample(bqm, seed=0)
    assert sampler.sample(bqm, seed=1, time_limit=0).first.energy > good.first.energy
    again = sampler.sample(
        bqm, seed=1, time_limit=0, initial_states=good.change_vartype("BINARY", inplace=False)
    )
    assert again.first.energy <= good.first.energy
    with pytest.raises(ValueError, match="same variables, but differ at 'x'"):
        sampler.sample(bqm, initial_states={**good.first.sample, "x": 1})


def test_the_rest_works_without_dimod():
    script = (
        "import sys; sys.modules['dimod'] = None; from hypersynth.generic import *; "
        "print(qubo([[-1]]).energy); from hypersynth.generic import SynthesisSampler"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "-1\n" and "pip install dimod" in done.stderr


def test_many_reads_are_distinct_and_a_time_limit_ends_them():
    bqm, sampler = dimod.generators.ran_r(1, 60, seed=0), generic.SynthesisSampler()
    samples = sampler.sample(bqm, num_reads=301, seed=0)
    testing.assert_sampleset_energies(samples, bqm)
    assert len(samples.aggregate()) == 301 and (np.diff(samples.record.energy) >= 0).all()
    assert 1 < len(sampler.sample(bqm, num_reads=10**9, time_limit=0.1, seed=0)) < 10**9


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("orders", [(0, 1, 2, 3, 4), (2, 4), (1, 2), (0,)])
def test_reads_of_a_polynomial_are_the_lowest_states_in_order(vartype, orders):
    rng, labels = np.random.default_rng(0), ["a", 3, ("b", 1), 0, "z"]
    keys = [key for order in orders for key in itertools.combinations(labels, order)]
    polynomial = dimod.BinaryPolynomial({key: rng.normal() for key in keys}, vartype)
    sampler = generic.SynthesisSampler()
    samples = sampler.sample_poly(polynomial, num_reads=7, seed=0)
    states = list(itertools.product(polynomial.vartype.value, repeat=5))
    every = np.sort(polynomial.energies((states, labels)))[: 7 if polynomial.variables else 1]
    assert isinstance(sampler, dimod.PolySampler) and set(samples.variables) == polynomial.variables
    assert samples.record.energy == pytest.approx(every) and len(samples.aggregate()) == len(samples)
    assert samples.info == {"lower_bound": samples.first.energy, "optimal": True}


def test_dimods_shorthands_for_polynomials():
    sampler = generic.SynthesisSampler()
    assert sampler.sample_hubo({("a", "b", "c"): -3, ("a",): 1}).first.energy == -2
    assert sampler.sample_hising({"a": 1}, {("a", "b", "c"): 2}).first.energy == -3
    with pytest.raises(TypeError, match="BinaryPolynomial, not a dict"):
        sampler.sample_poly({(0, 1, 2): 1})
