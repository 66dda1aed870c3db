"""The errors behind an answer. The sieve leaves the passive half unsolved, so that is done on request."""

from hypersynth.qec.lanes._elimination import Elimination, solve_by_elimination
from hypersynth.qec.lanes._joining import join, list_atoms, use_own_weights
from hypersynth.qec.lanes._paths import list_parts, solve_by_paths
from hypersynth.qec.lanes._propagation import assume, couple, restart, set_scope, sweep
from hypersynth.qec.lanes._room import NOISE, Room
from hypersynth.qec.lanes._sieve import load_lanes, toggle_listed
from hypersynth.runtime.jit._bundle import Bundle, Ints
from hypersynth.runtime.jit._kernel import bundle_kernel
from hypersynth.runtime.jit._simd import WIDTH

_SWEEPS = 6


class Corrections(Bundle):
    edge_at: Ints
    edge: Ints  # with room for every atom of every solution


@bundle_kernel
def complete(w: Room, wide: Elimination | None, count: int) -> None:
    """Explains the passive events that the solutions of the queue's shots leave."""
    t, h = w.tables, w.tables.hyperedges
    w.state[NOISE] = -1
    set_scope(w, 0, t.layers)
    for first in range(0, count, WIDTH):
        lanes = load_lanes(w, first, count)
        for e in range(len(w.chosen)):
            w.chosen[e] = 0
        for lane in range(min(WIDTH, count - first)):
            for i in range(list_atoms(w, w.shot[lane], 0, t.layers)):
                e = w.edges[i]
                w.chosen[min(e, len(t.total))] |= 1 << lane
                for k in range(h.vertices.starts[e], h.vertices.starts[e + 1]):
                    w.fired[h.vertices.items[k]] ^= 1 << lane
        unexplained = 0
        for v in range(len(w.fired)):
            unexplained |= w.fired[v]
        if unexplained:
            restart(w, t.groups)
            for group in range(t.active):
                assume(w, group, w.chosen)
            couple(w, t.active, True)
            for turn in range(_SWEEPS):
                sweep(w, t.active, turn, 0.0)
            if wide is None:
                solve_by_paths(w, t.active, w.chosen, unexplained & lanes)
            else:
                solve_by_elimination(w, t.active, w.chosen, unexplained & lanes)
            toggle_listed(w, list_parts(w, t.active, w.chosen, 0))


@bundle_kernel
def join_solutions(w: Room, count: int, out: Corrections) -> None:
    for shot in range(count):
        use_own_weights(w, shot, True)
        size = join(w, list_atoms(w, shot, 0, w.tables.layers))
        use_own_weights(w, shot, False)
        for i in range(size):
            out.edge[out.edge_at[shot] + i] = w.edges[i]
        out.edge_at[shot + 1] = out.edge_at[shot] + size
