"""A model as the kernels read it. `_layout.py` builds it, and threads share it.

- A *hyperedge* is an error, with equal errors merged. It has a *component* in each half that it touches.
- A *half* is a set of detectors that BP sweeps together, such as a CSS circuit's X or Z detectors. The halves
  that carry observables are *active* and come first. All other detectors form one *passive* half.
- A *layer* is a slice in time, and no error reaches past the next one. A short experiment is one layer.
  A *patch* is a run of layers that no error joins to the others.
- A *Tanner edge* links a detector to a component that fires it.

Detectors and components are sorted by half and then by layer. Hyperedges start with those that are one
component alone, in the same order, so that component c is hyperedge c. Next come any that have no
components. A shot's solution has a bit for each hyperedge of these two kinds.
"""

from typing import Annotated

from hypersynth.core.compiled._hyperedges import HyperedgeTables
from hypersynth.qec.model._joining import JoinTables
from hypersynth.runtime.jit._buffers import Floats, Ints, IntTable, Ragged, RaggedInts, Words
from hypersynth.runtime.jit._struct import Float32, Int32, Record, Struct, ragged_of

BLOCKED = 1e4  # a weight that no solution pays. It is finite, so that differences of weights stay numbers.


class PairCoupling(Record):
    """A hyperedge of two components, as seen from one of them."""

    other: Int32
    odds: Float32


class MultiCoupling(Record):
    """A hyperedge of three or four components, as seen from one of them."""

    first: Int32
    second: Int32
    third: Int32  # `num_components` if there is none
    odds: Float32


class DecodingGraph(Struct):
    num_detectors: int  # also the number of the boundary
    num_components: int
    num_solution_bits: int
    num_halves: int
    num_active: int
    num_layers: int
    closed_layers: int  # all but a window's last, whose detectors are *open*: they may stay unexplained
    core_layers: int  # those whose errors are final: all, except in a window

    # [half, layer]: the first of each. One more column has the end of each half.
    detector_start: IntTable
    component_start: IntTable

    # By layer
    patch_start: Ints
    patch_stop: Ints

    # By detector
    model_detector: Ints  # its number in the model
    from_model: Ints  # the inverse
    layer: Ints
    parity_hash: Words  # the XOR of these over the events of any possible shot is 0
    tanner: RaggedInts  # its components. The entries number the Tanner edges.
    far_end: Ints  # by Tanner edge, where components are edges: the other detector, or the boundary

    # By hyperedge
    hyperedges: HyperedgeTables
    joins: JoinTables
    components: RaggedInts
    observables: RaggedInts
    weight: Floats
    odds: Floats
    first_layer: Ints
    last_layer: Ints
    origin_layer: Ints  # where the errors that it stands for begin, which for an implied edge may be earlier

    # By component
    total_odds: Floats  # of all the hyperedges that hold it
    total_weight: Floats  # -ln of that
    uncoupled_odds: Floats  # of those among them that are in neither list below
    pair_couplings: Annotated[Ragged, ragged_of(PairCoupling)]
    multi_couplings: Annotated[Ragged, ragged_of(MultiCoupling)]
    # Whether BP may reweight a component before it has evidence on all that are coupled to it. That happens
    # with three halves or more, and where one error has two components in the same half.
    reweights_early: bool
