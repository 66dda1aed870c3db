"""Small models of mixed kinds: the default is held to matching, and streams to whole shots."""

from dataclasses import dataclass

import numpy as np
import pymatching
import zoo_models as zoo
from drawn_shots import draw_shots
from hypothesis import Phase, assume, example, given, seed, settings
from hypothesis import strategies as st

from hypersynth.qec import LibraDecoder, StreamingDecoder

# Each takes a number of rounds, and is noisy enough for a few shots in a hundred to fail.
LONG_PATCHES = {
    "rotated": lambda rounds: zoo.memory(zoo.ROTATED, 3, 0.02 / rounds**0.7, rounds),
    "repetition": lambda rounds: zoo.memory(zoo.REPETITION, 5, 0.05 / rounds**0.3, rounds),
    "poor readout": lambda rounds: zoo.poor_readout(zoo.REPETITION, 7, rounds, 0.3 / rounds, 0.25),
    "torus": lambda rounds: zoo.phenomenological(zoo.toric_code(4), 0.04 / rounds**0.5, rounds),
    "stability": lambda rounds: zoo.stability_beside_memory(6, rounds, min(0.03 * rounds, 0.25)),
}
PATCHES = LONG_PATCHES | {
    "larger rotated": lambda rounds: zoo.memory(zoo.ROTATED, 5, 0.006, rounds),
    "flat planar": lambda rounds: zoo.depolarising(zoo.planar_code(rounds + 5), 0.04),
    "flat torus": lambda rounds: zoo.pauli_noise(zoo.toric_code(rounds + 4), 0.07),
}


@dataclass(frozen=True)
class Recipe:
    patches: tuple[str, ...]
    rounds: int
    crosstalk: int = 0  # errors on two random detectors
    spread: float = 0  # of the logarithms of the probabilities
    coin_tosses: float = 0  # the share of errors with probability 0.5
    negligible: float = 0  # the share with probability 1e-15
    is_shuffled: bool = False
    seed: int = 0

    def build(self):
        rng = np.random.RandomState(self.seed)
        dem = zoo.side_by_side(PATCHES[name](self.rounds) for name in self.patches)
        pairs = [rng.choice(dem.num_detectors, 2, replace=False) for _ in range(self.crosstalk)]
        dem = zoo.with_crosstalk(dem, 0.002, pairs)

        def change(p):
            uneven = np.minimum(p * rng.lognormal(-(self.spread**2) / 2, self.spread, len(p)), 0.4)
            lot = rng.random_sample(len(p))
            return np.select([lot < self.coin_tosses, lot > 1 - self.negligible], [0.5, 1e-15], uneven)

        dem = zoo.with_probabilities(dem, change)
        return zoo.renumbered(dem, rng.permutation(dem.num_detectors)) if self.is_shuffled else dem


def recipes(patches, most_patches, rounds):
    return st.builds(
        Recipe,
        patches=st.lists(st.sampled_from(list(patches)), min_size=1, max_size=most_patches).map(tuple),
        rounds=st.sampled_from(rounds),
        crosstalk=st.sampled_from([0, 1, 10]),
        spread=st.sampled_from([0, 0.5, 1.5]),
        coin_tosses=st.sampled_from([0, 0.002, 0.02]),
        negligible=st.sampled_from([0, 0.1]),
        is_shuffled=st.booleans(),
        seed=st.sampled_from(range(100)),
    )


def examples(count):
    """A recipe is already short, and shrinking one would take minutes."""
    return settings(max_examples=count, database=None, deadline=None, phases=[Phase.explicit, Phase.generate])


def shots_of(dem, count, stream):
    """`draw_shots` needs probabilities under one half."""
    return draw_shots(zoo.with_probabilities(dem, lambda p: np.minimum(p, 0.4999)), count, stream)


def assert_no_more_errors(ours, theirs, flips):
    """A paired count, which equally good decoders fail once in 4,000 times."""
    we_fail = (ours != flips).any(axis=1)
    they_fail = (theirs != flips).any(axis=1)
    allowed = 3.5 * np.sqrt(np.count_nonzero(we_fail != they_fail))
    assert we_fail.sum() <= they_fail.sum() + allowed, f"{we_fail.sum()} errors against {they_fail.sum()}"


@examples(24)
@seed(0)
@given(recipes(PATCHES, 3, rounds=[4, 7]))
def test_the_default_makes_no_more_errors_than_matching(recipe):
    dem = recipe.build()
    decoder = LibraDecoder(dem)
    assume("exactly" not in decoder.members_description)
    events, flips = shots_of(dem, 1200, recipe.seed)
    ours = decoder.decode_batch(events)
    for is_correlated in (False, True):
        matching = pymatching.Matching.from_detector_error_model(dem, enable_correlations=is_correlated)
        assert_no_more_errors(ours, matching.decode_batch(events, enable_correlations=is_correlated), flips)


@examples(8)
@seed(0)
@example(Recipe(("stability",), rounds=50))  # whose logical errors no window holds
@given(recipes(LONG_PATCHES, 2, rounds=[50, 70]))
def test_a_stream_makes_no_more_errors_than_whole_shots(recipe):
    dem = recipe.build()
    events, flips = shots_of(dem, 300, recipe.seed)
    stream = StreamingDecoder(dem)
    streamed = np.empty_like(flips)
    for prediction, shot in zip(streamed, events, strict=True):
        stream.reset()
        stream.push(shot)
        prediction[:] = stream.finish()
    assert_no_more_errors(streamed, LibraDecoder(dem, windows=False).decode_batch(events), flips)
