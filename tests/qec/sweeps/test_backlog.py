"""The work that a sweep hands over beyond what its workers run, which lets an adaptive cluster grow."""

import numpy as np
import sinter
from sweep_cases import noisy_task

from hypersynth.qec.sweeps._collect import _run
from hypersynth.qec.sweeps._jobs import make_jobs
from hypersynth.qec.sweeps._sampling import Verdicts
from hypersynth.qec.sweeps._tally import Tally


class Queue:
    """One worker that claims 1,000 shots a second, with an error in every eighth."""

    workers, backlog_seconds = 1, 10.0

    def __init__(self):
        self.waiting, self.most_seconds, self.shots = [], 0, 0

    def submit(self, batch):
        self.waiting.append(batch)
        self.shots += batch.shots
        self.most_seconds = max(self.most_seconds, sum(each.shots for each in self.waiting) / 1000)

    def wait(self):
        batch = self.waiting.pop(0)
        errors = np.packbits(np.arange(batch.start, batch.stop) % 8 == 7)
        return [(batch, {"vacuous": Verdicts(errors, 0 * errors, batch.shots / 1000)})]


def test_a_backlog_builds_up_and_is_gone_when_the_errors_are_enough():
    (job,) = make_jobs([noisy_task()], ["vacuous"], {}, sinter.CollectionOptions(max_errors=20_000))
    tally, queue = Tally(0, job, {}, 0), Queue()
    list(_run([tally], queue))
    assert tally.totals["vacuous"].shots == 160_000
    assert 10 <= queue.most_seconds < 20
    assert queue.shots < 161_000
