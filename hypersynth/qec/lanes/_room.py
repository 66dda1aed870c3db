"""The arrays that one thread works in: a chunk of shots, and the lanes that they pass through."""

from typing import NamedTuple

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.core.compiled._pool import Pool
from hypersynth.core.compiled._synthesiser import Synthesiser, new_synthesiser
from hypersynth.qec.lanes._crossings import Searches
from hypersynth.qec.lanes._tables import Tables
from hypersynth.qec.members._verdict import OBSERVABLES
from hypersynth.runtime.jit._bundle import Bundle, Bytes, Doubles, Floats, Ints, Vectors, Words
from hypersynth.runtime.jit._simd import WIDTH

ALL = (1 << WIDTH) - 1  # the mask of every lane
BARRED = 1e4  # a cost that no path pays
# Added to the score of a quiet shot, or without searches of a converged one: those are on another scale.
SECOND_KIND = 2e3
MOST_CYCLES = 4096  # that one elimination keeps
# Places in `Room.state`: the layers in scope, the row where the members' noise starts or -1 for none,
# the lanes with priors of their own, whether any is on several parts, and how many doubts are listed.
LOW, HIGH, NOISE, VARIED, JOINT, DOUBTS = range(6)


class Shots(Bundle):
    """Rows of fixed length, one for each shot."""

    event_words: int
    solution_words: int
    observables: int
    columns: int  # of `score`: the searches, or without any the active groups
    events: Words  # bits, in the model's order
    solution: Words  # a bit for each atom
    score: Floats  # for each search, the log odds against its cheapest path that no ensemble has decided
    flips: Bytes
    risk: Doubles
    queue: Ints  # the shots that go on to the next stage
    doubts: Ints  # a list, in rows of (shot, low layer, high layer, search)
    doubt_score: Floats
    change_at: Ints  # each shot's own priors
    change_hyperedge: Ints
    change_odds: Floats
    extras: int  # further members' solutions for each shot
    extra_at: Ints
    extra: Ints


class Room(Bundle):
    """Masks have a bit for each lane. Weights and beliefs are log odds against a part."""

    tables: Tables
    searches: Searches
    shots: Shots
    synthesiser: Synthesiser
    pool: Pool
    noise: Vectors
    state: Ints
    shot: Ints  # in each lane
    mended: Vectors  # by layer: what the paths that mended the active groups cost
    fired: Ints  # masks, by detector
    wrong: Ints  # the same; zero between calls
    chosen: Ints  # masks, by part
    rival: Ints
    bar: Floats  # BARRED for a part that reaches out of scope, else 0
    own: Vectors  # by part: what each lane's own priors add to its odds alone
    total: Vectors  # by part: `Tables.total`, with each lane's own priors
    weight: Vectors  # the prior, given the other halves
    belief: Vectors
    ratio: Vectors  # what a part's detectors say of it, as a factor on each hyperedge that holds it
    cost: Vectors
    message: Vectors  # by slot
    scratch: Vectors
    distance: Vectors  # by node of a search
    listed: Ints
    edges: Ints
    marked: Bytes  # by hyperedge; zero between calls
    heap_key: Floats
    heap_item: Ints
    reach: Floats  # by detector and parity; infinite between calls
    came_by: Ints
    observable_share: Doubles
    # Elimination, which is in `_elimination.py`.
    inverse: Words
    column: Words
    pivot: Ints
    following: Ints
    bucket: Ints
    signed: Floats
    cycle_at: Ints
    cycle: Ints
    cycle_key: Words
    cycle_change: Floats


class Sizes(NamedTuple):
    shots: int
    atoms: int
    observables: int
    classes: int
    members: int
    doubts: int


def new_room(t: Tables, searches: Searches, noise: Array, sizes: Sizes) -> Room:
    detectors, parts, hyperedges = len(t.rank) + 1, len(t.total) + 1, len(t.weight) + 1
    event_words, solution_words = len(t.rank) // 64 + 1, sizes.atoms // 64 + 1
    shots = Shots(
        event_words=event_words,
        solution_words=solution_words,
        observables=sizes.observables,
        columns=len(searches.group) or t.active,
        events=sizes.shots * event_words,
        solution=sizes.shots * solution_words,
        score=sizes.shots * (len(searches.group) or t.active),
        flips=sizes.shots * sizes.observables,
        risk=sizes.shots * (OBSERVABLES + sizes.observables),
        queue=sizes.shots,
        doubts=4 * sizes.doubts,
        doubt_score=sizes.doubts,
        change_at=sizes.shots + 1,
        **dict.fromkeys(("change_hyperedge", "change_odds", "extras", "extra_at", "extra"), 0),
    )
    rows = 0 if len(searches.group) else int(np.diff(t.detector_start[:: t.layers]).max())
    synthesiser = new_synthesiser(t.hyperedges, t.weight, sizes.classes, sizes.members)
    room = Room(
        tables=t,
        searches=searches,
        shots=shots,
        synthesiser=synthesiser,
        pool=synthesiser.pool,
        noise=noise,
        state=6,
        shot=WIDTH,
        mended=t.layers,
        **dict.fromkeys(("fired", "wrong"), detectors),
        **dict.fromkeys(
            ("chosen", "rival", "bar", "own", "total", "weight", "belief", "ratio", "cost"), parts
        ),
        message=len(t.slot_part),
        scratch=2 * int(np.diff(t.slot_at).max(initial=1)),
        distance=int(np.diff(searches.node_at).max(initial=0)) + 1,
        **dict.fromkeys(("listed", "edges", "marked"), hyperedges + 2 * detectors),
        **dict.fromkeys(("heap_key", "heap_item"), hyperedges + 2 * len(t.slot_part) + 2),
        reach=np.full(2 * detectors, np.inf),
        came_by=2 * detectors,
        observable_share=2 * sizes.observables,
        inverse=(rows + 1) * (rows // 64 + 1),
        column=2 * (rows // 64 + 1),
        pivot=rows,
        **dict.fromkeys(("following", "signed"), parts if rows else 0),
        bucket=320,
        **dict.fromkeys(("cycle_at", "cycle_key", "cycle_change"), MOST_CYCLES + 1),
        cycle=32 * MOST_CYCLES + rows + 1 if rows else 0,
    )
    room.ratio[:] = 1
    return room
