"""Monte Carlo sweeps over circuits and decoders, on one machine or many."""

import contextlib
import os
import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import sinter
from tqdm import tqdm

from hypersynth.core._checks import as_count
from hypersynth.qec.adapters._gap_sampler import GapSampler
from hypersynth.qec.sweeps._executors import Executor, LocalProcesses, ThisProcess
from hypersynth.qec.sweeps._jobs import Job, make_jobs
from hypersynth.qec.sweeps._journal import open_journal
from hypersynth.qec.sweeps._tally import Tally


def collect(
    tasks: Iterable[sinter.Task],
    *,
    decoders: Iterable[str] | None = None,
    max_shots: int | None = None,
    max_errors: int | None = None,
    save_resume_filepath: str | os.PathLike[str] | None = None,
    client: Any = None,
    processes: int | None = None,
    seed: int | None = None,
    custom_decoders: Mapping[str, sinter.Decoder | GapSampler] | None = None,
    print_progress: bool = False,
    progress_callback: Callable[[sinter.Progress], None] | None = None,
) -> list[sinter.TaskStats]:
    """Samples each task and counts the errors of each decoder, all on the same shots.

    Args:
        tasks: They run in order. Their own decoder, model, post-selection and options hold, as in sinter.
        decoders: Names, from sinter's, those of `sinter_decoders()` and `custom_decoders`. The paper's
            variants, such as "libra-paper-synthesis-40", share one run of the ensemble, and
            "libra-paper-all" stands for all fifteen. "libra-gap" also counts shots by gap: see `GapSampler`.
        max_shots: A task ends at this many shots, saved ones included.
        max_errors: A task also ends once every one of its decoders has made this many errors.
        save_resume_filepath: A file in sinter's CSV format, to count from and add to. A decoder that is
            new to it, or behind, is first given the shots that the others have had.
        client: A `dask.distributed.Client` whose workers do the work.
        processes: Without a client, the number of local processes. By default this one does the work.
        seed: Fixes the shots, whatever the workers. By default each run draws its own, so that the files
            of separate runs can be combined. Either way, a resumed run never repeats a shot.
        custom_decoders: More decoders, or a `GapSampler` with options of your own, by name.
        print_progress: Shows a bar on standard error.
        progress_callback: Called with each batch of new rows, after they are saved.

    Returns:
        The totals of each task and decoder, in the order given, saved rows included.

    >>> import sinter, stim
    >>> circuit = stim.Circuit.generated(
    ...     "repetition_code:memory", distance=3, rounds=3, before_round_data_depolarization=0.1
    ... )
    >>> stats = collect([sinter.Task(circuit=circuit)], decoders=["pymatching", "vacuous"], max_shots=1000)
    >>> [(row.decoder, row.shots) for row in stats]
    [('pymatching', 1000), ('vacuous', 1000)]
    """
    for name, value in (("max_shots", max_shots), ("max_errors", max_errors), ("seed", seed)):
        if value is not None:
            as_count(value, name)
    if processes is not None:
        as_count(processes, "processes", 1)
        if client is not None:
            raise ValueError("Give either client or processes, not both.")
    limits = sinter.CollectionOptions(max_shots=max_shots, max_errors=max_errors)
    jobs = make_jobs(tasks, decoders, custom_decoders or {}, limits)
    seed = secrets.randbits(63) if seed is None else int(seed)

    with (
        contextlib.closing(_open_executor(jobs, client, processes or 1)) as executor,
        open_journal(save_resume_filepath) as (saved, save),
    ):
        by_id = {row.strong_id: row for row in saved}
        tallies = [Tally(index, job, by_id, seed) for index, job in enumerate(jobs)]
        with _progress_bar(tallies, shown=print_progress) as bar:
            for tally, rows in _run(tallies, executor):
                save(rows)
                status = _status(tally)
                if print_progress:
                    bar.n = sum(each.progress for each in tallies)
                    bar.set_postfix_str(status)
                if progress_callback is not None:
                    progress_callback(sinter.Progress(new_stats=tuple(rows), status_message=status))
    return [total for tally in tallies for total in tally.totals.values()]


def _open_executor(jobs: Sequence[Job], client: Any, processes: int) -> Executor:
    if client is not None:
        from hypersynth.qec.sweeps._cluster import DaskExecutor

        return DaskExecutor(jobs, client)
    return ThisProcess(jobs) if processes == 1 else LocalProcesses(jobs, processes)


def _run(tallies: Sequence[Tally], executor: Executor) -> Iterator[tuple[Tally, list[sinter.TaskStats]]]:
    """Keeps every worker busy with the first job that needs shots, and yields rows as they come to count."""
    planning = running = 0
    while True:
        workers = executor.workers
        while planning < len(tallies):
            if running >= workers and not tallies[planning].lacks_backlog(workers, executor.backlog_seconds):
                break
            if tallies[planning].fully_planned:
                planning += 1
            elif batch := tallies[planning].plan(workers):
                executor.submit(batch)
                running += 1
            else:
                break
        if all(tally.done for tally in reversed(tallies)):
            return
        for batch, outcome in executor.wait():
            running -= 1
            if rows := tallies[batch.job].receive(batch, outcome):
                yield tallies[batch.job], rows


def _progress_bar(tallies: Sequence[Tally], *, shown: bool) -> tqdm:
    return tqdm(
        total=len(tallies),
        initial=sum(tally.progress for tally in tallies),
        disable=not shown,
        bar_format="{percentage:3.0f}%|{bar:20}| {n:.1f}/{total} tasks, {elapsed}{postfix}",
    )


def _status(tally: Tally) -> str:
    totals = tally.totals.values()
    shots, errors = min(total.shots for total in totals), min(total.errors for total in totals)
    return f"{tally.job.label}: {shots:,} shots, at least {errors:,} errors"
