"""What a pass is told. `pipeline/_plan.py` works it out for each model."""

from hypersynth.qec.lanes._osd import OsdSearch
from hypersynth.qec.lanes._schedule import Schedule
from hypersynth.runtime.jit._buffers import Floats
from hypersynth.runtime.jit._struct import Struct


class Pass(Struct):
    """`PassSettings`, made for one model."""

    schedule: Schedule
    is_last: bool
    solved_halves: int  # the active ones, or all
    gap_threshold: Floats  # by logical operator: a smaller gap is hard
    searched_layers: int  # logical paths in later layers are the next window's concern
    margin: int  # layers that a hard region has on either side of its path
    blocked_margin: int  # those of them in which no further path is sought, since the region covers it
    path_sweeps: int  # of each search for a logical path
    repair_penalty: float  # the share of the cost of nearby repairs that is taken off a gap
    continuation: Schedule  # which runs again and again while BP has not converged but improves
    most_continuations: int
    least_firmness: float  # of converged beliefs that need no ordered statistics
    osd_search: OsdSearch
    # A *review* is a pass with ordered statistics that follows another, and whose gaps count for more.
    gap_scale: float
    earlier_gap_scale: float  # that of the pass before; 0 if this one is no review
    hopeless_share: float  # of the threshold: an earlier gap under it stays hard through all reviews
