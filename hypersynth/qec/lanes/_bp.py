"""Sum-product BP on the components of one half, in every lane at once, one detector after another."""

import numpy as np

from hypersynth.qec.lanes._scope import Scope, closed_detectors_in_scope
from hypersynth.runtime.jit._buffers import Ints, Vectors
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._simd import (
    Mask,
    Vector,
    maximum,
    minimum,
    rough_log_ratio,
    rough_odds,
    splat,
    where,
)
from hypersynth.runtime.jit._struct import Struct

# Incoming messages are clipped to these log odds.
MOST_AGAINST = 27.0  # so that a product of two odds stays a normal float32
_MOST_FOR = -7.0  # so that the square of a product of six stays finite
_ROUNDING = 1e-7  # of a float32


class Beliefs(Struct):
    """All are log odds against a component. Its posterior is its prior plus the messages to it."""

    scope: Scope
    prior: Vectors  # by component, given what the other halves say
    posterior: Vectors  # by component
    message: Vectors  # by Tanner edge, from the detector to the component
    incoming: Vectors  # the messages to the detector that is being updated
    incoming_odds: Vectors


def new_beliefs(scope: Scope) -> Beliefs:
    graph = scope.graph
    largest_degree = int(np.diff(graph.tanner.starts).max(initial=1))
    return Beliefs(
        scope=scope,
        prior=graph.num_components,
        posterior=graph.num_components,
        message=len(graph.tanner.items),
        incoming=largest_degree,
        incoming_odds=largest_degree,
    )


@routine
def sweep(beliefs: Beliefs, syndrome: Ints, half: int, number: int, damping: float) -> None:
    """Updates the messages of each closed detector in scope, and with them the posteriors.

    `syndrome` has a mask for each detector. `number` counts the half's sweeps: sweep 0 starts from no
    messages, and odd ones run backwards. `damping` is the share of each old message that is kept.
    """
    detectors = closed_detectors_in_scope(beliefs.scope, half)
    first = detectors.start
    last = detectors.stop - 1
    if number == 0:
        damping = 0.0
    for forward in detectors:
        detector = last - (forward - first) if number & 1 else forward
        _update_detector(beliefs, detector, syndrome[detector], number > 0, damping)


@inline
def _update_detector(
    beliefs: Beliefs, detector: int, fired: Mask, has_messages: bool, damping: float
) -> None:
    tanner = beliefs.scope.graph.tanner
    components = tanner[detector]
    messages = beliefs.message[tanner.starts[detector] :]

    # The odds that the detection event and the components have even parity together, and odd.
    odd = where(fired, splat(1.0), 0.0)
    even = 1.0 - odd
    for k in range(len(components)):
        incoming = beliefs.posterior[components[k]]
        if has_messages:
            incoming -= messages[k]
        odds = rough_odds(minimum(maximum(incoming, _MOST_FOR), MOST_AGAINST))
        beliefs.incoming[k] = incoming
        beliefs.incoming_odds[k] = odds
        next_even = even + odd * odds
        odd = odd + even * odds
        even = next_even

    floor = (even + odd) * (even + odd) * _ROUNDING**2
    kept_share = splat(damping)
    for k in range(len(components)):
        outgoing = _log_odds_without(even, odd, beliefs.incoming_odds[k], floor)
        if damping:
            outgoing += kept_share * (messages[k] - outgoing)
        messages[k] = outgoing
        beliefs.posterior[components[k]] = beliefs.incoming[k] + outgoing


@inline
def _log_odds_without(even: Vector, odd: Vector, odds: Vector, floor: Vector) -> Vector:
    """ln(even / odd) as it would be without one component of these odds.

    Taking it out leaves a common factor of 1 - odds². Squares drop that factor's sign, and `floor` hides
    what cancellation leaves of a term that should be 0.
    """
    others_even = even - odd * odds
    others_odd = odd - even * odds
    return 0.5 * rough_log_ratio(others_even * others_even + floor, others_odd * others_odd + floor)
