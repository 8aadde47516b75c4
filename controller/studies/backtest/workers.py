"""Replays side by side, one on each core, with word of how far they have come."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Sequence
from functools import partial

from controller.studies.backtest.results import PolicyResult

Job = Callable[[Callable[[], None]], PolicyResult]  # it calls its argument once for each day that it replays
Progress = Callable[[float], None]  # is told the share that is done

_LEAST_DAYS = 45  # a shorter replay ends before another process would have helped
_MOST_PROCESSES = 4  # each ends up with its own copy of the readings
_POLL_S = 0.2

_inherited: Sequence[Callable[[], PolicyResult]] = ()  # in a worker, which has them from the fork and not by pickle


def run_all(jobs: Sequence[Job], days: int, progress: Progress) -> list[PolicyResult]:
    """Jobs start in order, so the slowest should come first."""
    forking = multiprocessing.get_context("fork")
    processes = min(len(jobs), len(os.sched_getaffinity(0)), _MOST_PROCESSES) if days >= _LEAST_DAYS else 1
    days_done = forking.RawArray("i", len(jobs))

    def report() -> None:
        progress(sum(days_done) / (days * len(jobs)))

    def count_day(number: int) -> None:
        days_done[number] += 1
        if processes == 1:
            report()

    calls = [partial(job, partial(count_day, number)) for number, job in enumerate(jobs)]
    if processes <= 1:
        return [call() for call in calls]
    with forking.Pool(processes, _start_worker, [calls]) as pool:
        results = pool.map_async(_run, range(len(jobs)), chunksize=1)
        while not results.ready():
            report()
            results.wait(_POLL_S)
        report()
        return results.get()


def _start_worker(calls: Sequence[Callable[[], PolicyResult]]) -> None:
    global _inherited
    _inherited = calls
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle, and it ends the pool


def _run(number: int) -> PolicyResult:
    return _inherited[number]()
