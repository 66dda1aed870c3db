"""The shortest round over every street of a town, and which of its choices are robust or brittle."""

import networkx as nx
import numpy as np
from matplotlib.figure import Figure

from hypersynth.generic import postman

rng = np.random.default_rng(3)
town = nx.grid_2d_graph(8, 6)
town.remove_edges_from([((3, y), (4, y)) for y in (0, 2, 3, 5)])  # a river, with two bridges
town.remove_edges_from([((1, 2), (1, 3)), ((5, 1), (6, 1)), ((6, 3), (6, 4))])
for street in town.edges:
    town.edges[street]["weight"] = int(rng.integers(80, 160))  # metres

tour = postman(town, start=(0, 0))
print(tour, "walks", len(tour.repeated), "streets twice")
print("The next best are", [other.length - tour.length for other in tour.alternatives(5)], "m longer")

# Many tours within a small margin mean that the optimum is robust: a change of plan will cost little.
margins = range(0, 201, 10)
counts = [tour.count_within(margin) for margin in margins]

# A brittle choice is one that is dear to do without.
prices = {street: change.cost for street, change in tour.replacements().items() if change is not None}
for street in (min(prices, key=prices.__getitem__), max(prices, key=prices.__getitem__)):
    print(f"Walking {street} only once adds {prices[street]:.0f} m")

figure = Figure(figsize=(9, 4.5), layout="constrained")
left, right = figure.subplots(1, 2, width_ratios=(3, 2))
tour.plot(alternatives=2, ax=left)
right.step(margins, counts, where="post")
right.set(xlabel="extra length (m)", ylabel="known tours within that length", title="Near-best tours")
figure.savefig("robust_routes.png", dpi=100)
