"""From a dimod model to an answer: the shortest tour of 16 towns, with its constraints as penalties."""

import itertools

import dimod
import numpy as np
from matplotlib.figure import Figure

from hypersynth.generic import SynthesisSampler

count = 16
towns = np.random.default_rng(3).random((count, 2))
distance = np.linalg.norm(towns[:, None] - towns, axis=2)

# The variable (town, stop) is 1 if that town is visited at that stop.
model = dimod.BinaryQuadraticModel("BINARY")
for (a, b), stop in itertools.product(itertools.permutations(range(count), 2), range(count)):
    model.add_quadratic((a, stop), (b, (stop + 1) % count), distance[a, b])
penalty = distance.max()
for one in range(count):
    model.add_linear_equality_constraint([((one, stop), 1) for stop in range(count)], penalty, -1)
    model.add_linear_equality_constraint([((town, one), 1) for town in range(count)], penalty, -1)

# The sampler is not told of the constraints, and has no temperatures to set.
samples = SynthesisSampler().sample(model, seed=0)
visits = sorted((stop, town) for (town, stop), bit in samples.first.sample.items() if bit)
tour = [town for _, town in visits]
assert [stop for stop, _ in visits] == sorted(tour) == list(range(count)), "a constraint is broken"
print(f"Tour {tour}, of length {samples.first.energy:.3f}; proven optimal: {samples.info['optimal']}")

# An answer can seed a longer search, which then ends no worse.
longer = SynthesisSampler().sample(model, time_limit=1, initial_states=samples)
print(f"After one more second: {longer.first.energy:.3f}")

figure = Figure(figsize=(4.5, 4.5), layout="constrained")
axes = figure.subplots()
axes.plot(*towns[tour + tour[:1]].T, "o-")
axes.set(title=f"A tour of length {samples.first.energy:.3f}", aspect="equal")
figure.savefig("dimod_tour.png", dpi=100)
