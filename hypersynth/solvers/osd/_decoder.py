"""The state of ordered-statistics decoding, for one thread and one syndrome at a time.

A caller starts from any solution, such as the hard decision on its beliefs or the empty set, and then:

1. calls `restart_osd`, `flip_syndrome` for each vertex of the residual syndrome, and `enqueue` for each
   hyperedge that may be used;
2. calls `eliminate_in_order`, and goes on if that says SOLVED;
3. writes into `descent.costs` what flipping each of the `candidate_hyperedges` would add to the weight;
4. calls `find_repair` and reads `descent.in_repair`;
5. may call `find_complementary` for the gap, and read `descent.in_complementary_repair`.

`_solve_lane` in `solvers/_belief.py` is an example.
"""

from typing import NamedTuple

from hypersynth.core._batch import Array
from hypersynth.runtime.jit._routine import routine
from hypersynth.runtime.jit._struct import Struct
from hypersynth.solvers.osd._cycles import CycleList, new_cycle_list
from hypersynth.solvers.osd._descent import Descent, DescentRule, new_descent
from hypersynth.solvers.osd._queue import BeliefQueue, BeliefScale, clear_queue, new_queue
from hypersynth.solvers.osd._tableau import Tableau, clear_tableau


class OsdSettings(NamedTuple):
    scale: BeliefScale
    rule: DescentRule
    max_cycles: int
    max_members: int  # of all cycles together


class Osd(Struct):
    queue: BeliefQueue
    tableau: Tableau
    cycles: CycleList
    descent: Descent


def new_osd(tableau: Tableau, class_keys: Array, settings: OsdSettings) -> Osd:
    """`class_keys` has a 64-bit word for each hyperedge. The class of a set is the XOR of its words."""
    num_vertices = len(tableau.touched)
    cycles = new_cycle_list(num_vertices, class_keys, settings.max_cycles, settings.max_members)
    return Osd(
        queue=new_queue(len(class_keys), settings.scale),
        tableau=tableau,
        cycles=cycles,
        descent=new_descent(cycles, settings.rule),
    )


@routine
def restart_osd(osd: Osd) -> None:
    """Empties the queue, the basis and the syndrome."""
    clear_queue(osd.queue)
    clear_tableau(osd.tableau)
