"""The books of one job: which shots to run next, and which results count.

Results count in the order of their shots, never in the order in which they arrive. So what a decoder has
had is always the first n shots of each seed, and n, which every row records, is all that a resumed run
needs. It also keeps out a bias: slow batches hold the hard shots, and would be the ones cut off at the end.
"""

import collections
import math
import re
import time
from collections.abc import Mapping

import numpy as np
import sinter

from hypersynth.qec.adapters._gap_sampler import count_gaps
from hypersynth.qec.adapters._tasks import JudgedShots
from hypersynth.qec.sweeps._jobs import CORRELATED, Job
from hypersynth.qec.sweeps._sampling import BLOCK, Outcome, ShotRange, Verdicts

# Keys of a row's custom counts. Both add up, so they stay true through `sinter combine`.
SHOTS_OF_SEED = "shots_of_seed="
ERRORS_SHARED_WITH = "errors_shared_with="

# Batches lengthen as a job goes on: short ones end small jobs on time, long ones spare the scheduler and
# the file. The longest is also about the most work that an interruption costs each worker.
_SHORTEST_SECONDS, _LONGEST_SECONDS = 1.0, 15.0
_FIRST_SHOTS = 64
_MOST_SHOTS = 1 << 20
_MOST_BYTES = 1 << 26  # of packed detection events
# Results wait behind a slow batch, such as the first of a worker that has just joined.
_MOST_WAITING_PER_WORKER = 16


class Tally:
    def __init__(self, index: int, job: Job, saved: Mapping[str, sinter.TaskStats], seed: int) -> None:
        self.job = job
        self._index, self._seed = index, seed
        self._max_shots = math.inf if job.options.max_shots is None else job.options.max_shots
        self._max_errors = math.inf if job.options.max_errors is None else job.options.max_errors
        self.totals = {name: saved.get(key) or self._row(name) for name, key in job.strong_ids.items()}

        # Both of these include the batches that are still out.
        self._planned = {name: total.shots for name, total in self.totals.items()}
        self._reached: dict[int, collections.Counter[str]] = collections.defaultdict(collections.Counter)
        for name, total in self.totals.items():
            for key, count in total.custom_counts.items():
                if match := re.fullmatch(rf"{SHOTS_OF_SEED}(\d+)", key):
                    self._reached[int(match[1])][name] = count

        self._out: collections.deque[ShotRange] = collections.deque()
        self._arrived: dict[ShotRange, Outcome] = {}
        self._speed: dict[tuple[str, ...], tuple[int, float]] = {}  # last batch's shots and seconds
        self._began: float | None = None
        self._most_shots = min(
            _MOST_SHOTS,
            max(1, 8 * _MOST_BYTES // max(1, job.task.circuit.num_detectors)),
            job.options.max_batch_size or _MOST_SHOTS,
        )

    @property
    def fully_planned(self) -> bool:
        return self._next_range() is None

    @property
    def done(self) -> bool:
        needed = any(batch.catching_up or not self._enough_errors() for batch in self._out)
        return self.fully_planned and not needed

    @property
    def progress(self) -> float:
        """From 0 to 1."""
        if self.done:
            return 1.0
        shots = min(total.shots for total in self.totals.values()) / max(1, self._max_shots)
        errors = min(total.errors for total in self.totals.values()) / max(1, self._max_errors)
        return min(1.0, max(shots, errors))

    def plan(self, workers: int) -> ShotRange | None:
        """The next batch, or None if there is none for now."""
        found = self._next_range()
        if found is None or len(self._out) >= _MOST_WAITING_PER_WORKER * workers:
            return None
        seed, start, room, names, catching_up = found
        size = self._batch_size(names, room if catching_up else min(room, self._shots_to_go()), workers)
        if size > BLOCK:
            size -= (start + size) % BLOCK
        batch = ShotRange(self._index, seed, start, start + int(min(size, room)), names, catching_up)
        for name in names:
            self._planned[name] += batch.shots
            self._reached[seed][name] = batch.stop
        self._out.append(batch)
        return batch

    def lacks_backlog(self, workers: int, seconds: float) -> bool:
        """Whether to queue a batch that no worker is free for, towards `seconds` of work for each.

        A backlog stays within half of the shots still needed, so that none is left when the job ends.
        """
        found = self._next_range()
        if not seconds or found is None or found[3] not in self._speed:
            return False
        _, _, room, names, catching_up = found
        (shots, taken), out = self._speed[names], sum(batch.shots for batch in self._out)
        if 2 * (out + shots) > (room if catching_up else min(room, self._shots_to_go())):
            return False
        return len(self._out) < 2 * workers or out * taken / shots < seconds * workers

    def receive(self, batch: ShotRange, outcome: Outcome) -> list[sinter.TaskStats]:
        """Takes a result, and returns the rows that count from now on."""
        self._speed[batch.decoders] = batch.shots, sum(verdicts.seconds for verdicts in outcome.values())
        self._arrived[batch] = outcome
        rows = []
        while self._out and self._out[0] in self._arrived:
            first = self._out.popleft()
            rows += self._count(first, self._arrived.pop(first))
        return rows

    def _next_range(self) -> tuple[int, int, float, tuple[str, ...], bool] | None:
        """The seed, first shot, most shots and decoders of the next batch, and whether it catches up."""
        room = {name: self._max_shots - n for name, n in self._planned.items() if n < self._max_shots}
        if not room:
            return None
        for seed, reached in self._reached.items():
            start = min(reached[name] for name in room)
            if ahead := [count - start for count in reached.values() if count > start]:
                behind = tuple(name for name in room if reached[name] == start)
                return seed, start, min(*ahead, *(room[name] for name in behind)), behind, True
        if self._enough_errors():
            return None
        return self._seed, self._reached[self._seed][next(iter(room))], min(room.values()), tuple(room), False

    def _unfinished(self) -> list[sinter.TaskStats]:
        return [t for t in self.totals.values() if t.errors < self._max_errors and t.shots < self._max_shots]

    def _enough_errors(self) -> bool:
        return not self._unfinished()

    def _shots_to_go(self) -> float:
        """An estimate of the shots until every decoder has enough errors."""
        return max((self._max_errors - t.errors) * (t.shots + 1) / (t.errors + 1) for t in self._unfinished())

    def _batch_size(self, names: tuple[str, ...], to_go: float, workers: int) -> int:
        if self._began is None:
            self._began = time.monotonic()
        options = self.job.options
        first = min(options.start_batch_size or _FIRST_SHOTS, self._most_shots)
        if names not in self._speed:
            return first
        shots, seconds = self._speed[names]
        rate = shots / max(seconds, 1e-6)
        wanted = max(_SHORTEST_SECONDS, (time.monotonic() - self._began) / 4)
        wanted = min(wanted, options.max_batch_seconds or _LONGEST_SECONDS)
        # Near the end, share out what is left so that the workers finish together.
        share = max(to_go / workers, _SHORTEST_SECONDS / 4 * rate)
        # A decoder's fixed cost per call may exceed the time wanted, and smaller batches would not help.
        return max(first, int(min(wanted * rate, share, 8 * shots, self._most_shots)))

    def _count(self, batch: ShotRange, outcome: Outcome) -> list[sinter.TaskStats]:
        errors = {name: np.flatnonzero(np.unpackbits(outcome[name].errors)) for name in batch.decoders}
        shots = batch.shots if batch.catching_up else self._shots_needed(batch, errors)
        if shots == 0:
            return []
        errors = {name: places[places < shots] for name, places in errors.items()}
        reference = CORRELATED if CORRELATED in errors else batch.decoders[0]
        rows = []
        for name in batch.decoders:
            counts = collections.Counter({f"{SHOTS_OF_SEED}{batch.seed}": shots})
            if name != reference and (shared := int(np.isin(errors[name], errors[reference]).sum())):
                counts[ERRORS_SHARED_WITH + reference] = shared
            counts += _gap_counts(outcome[name], shots)
            row = self._row(name).with_edits(
                shots=shots,
                errors=len(errors[name]),
                discards=int(np.unpackbits(outcome[name].discards, count=shots).sum()),
                seconds=outcome[name].seconds * shots / batch.shots,
                custom_counts=counts,
            )
            self.totals[name] += row
            rows.append(row)
        return rows

    def _shots_needed(self, batch: ShotRange, errors: Mapping[str, np.ndarray]) -> int:
        """Ends on the very shot that completes the errors, so batch sizes leave no trace in the totals."""
        needed = 0
        for total in self._unfinished():
            missing, places = self._max_errors - total.errors, errors[total.decoder]
            needed = max(needed, int(places[int(missing) - 1]) + 1 if missing <= len(places) else batch.shots)
        return needed

    def _row(self, name: str) -> sinter.TaskStats:
        return sinter.TaskStats(
            strong_id=self.job.strong_ids[name], decoder=name, json_metadata=self.job.task.json_metadata
        )


def _gap_counts(verdicts: Verdicts, shots: int) -> collections.Counter[str]:
    """Of the first shots of a batch. There are none unless the decoder gives gaps."""
    if verdicts.gaps is None:
        return collections.Counter()
    errors = np.unpackbits(verdicts.errors, count=shots).view(bool)
    discards = np.unpackbits(verdicts.discards, count=shots).view(bool)
    return count_gaps(verdicts.gaps[:shots], JudgedShots(errors, discards))
