"""Max-cut of a small graph, then the ground state of a spin glass on a torus."""

import networkx as nx
import numpy as np
from matplotlib.figure import Figure

from hypersynth.generic import ising, max_cut

figure = Figure(figsize=(9, 4.5), layout="constrained")
left, right = figure.subplots(1, 2)

# Small graphs are solved exactly, and the result knows its rivals.
cut = max_cut(nx.petersen_graph())
print(cut, "is one of", cut.count_within(0), "equally large cuts")
cut.plot(
    pos=nx.shell_layout(nx.petersen_graph(), [range(5, 10), range(5)], rotate=0), alternatives=1, ax=left
)

# Nothing says that this is a lattice: the solver finds the faces from the couplings, and matches on them.
size, rng = 32, np.random.default_rng(1)
couplings = {edge: rng.normal() for edge in nx.grid_2d_graph(size, size, periodic=True).edges}
ground = ising({}, couplings)
print(f"Energy per spin {ground.energy / size**2:.4f}; none is below {ground.lower_bound / size**2:.4f}")

# How firmly is each spin held? With no field, spins count relative to the first, which is left white.
# A region of one colour is a droplet: its spins turn over together, at that one price.
firmness = np.full((size, size), np.nan)
for spin, change in ground.replacements().items():
    if change is not None:
        firmness[spin] = change.cost
figure.colorbar(right.imshow(firmness), label="least known energy to turn the spin over")
right.set(title="Droplets of a spin glass, seen from (0, 0)", xlabel="column", ylabel="row")
figure.savefig("maxcut_and_spin_glass.png", dpi=100)
