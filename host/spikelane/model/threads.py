"""Samples share no state, so a run of many is cut between them and spread over threads."""

from __future__ import annotations

import contextlib
import ctypes
import itertools
import os
import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np

from spikelane.engine import Progress
from spikelane.model.rows import ROW_WORK, Rows

Outcome = TypeVar("Outcome")

SHARES_PER_THREAD = 6
"""More than one, because a share's cost is only guessed."""
LEAST_SHARE_WORK = 1_000_000
"""Below this, starting a thread costs more than it saves."""


class Share(NamedTuple):
    """Rows `first:end` of a schedule, and the number of the first sample that starts in them."""

    first: int
    end: int
    sample: int


class _Cancelled(Exception):
    """Ends a worker whose result is no longer wanted."""


def split(rows: Rows, whole: Share, threads: int, neurons: int, fan_out: int) -> list[Share]:
    """Cut a run into shares of about equal work. Each but the first starts with a new sample."""
    starts = np.flatnonzero(rows.starts)
    row_work = ROW_WORK + neurons
    total = whole.end * row_work + len(rows.sources) * fan_out
    count = min(SHARES_PER_THREAD * threads, total // LEAST_SHARE_WORK)
    if threads == 1 or count < 2:
        return [whole]
    work_before = starts * row_work + rows.offsets[starts] * fan_out
    cuts = np.unique(np.searchsorted(work_before, np.arange(1, count) * (total // count)))
    cuts = cuts[cuts < len(starts)]
    bounds = itertools.pairwise([0, *starts[cuts].tolist(), whole.end])
    samples = [whole.sample + cut for cut in (0, *cuts.tolist())]
    return [Share(*bound, sample) for bound, sample in zip(bounds, samples, strict=True)]


def thread_pool(threads: int) -> ThreadPoolExecutor:
    """Threads that start on one core after another, and on this thread's own core last.

    Linux may start them all where their maker runs, and take longer than a run to spread them.
    """
    if not hasattr(os, "sched_setaffinity"):
        return ThreadPoolExecutor(threads, "spikelane-model")
    allowed, here = os.sched_getaffinity(0), ctypes.CDLL(None).sched_getcpu()
    cores = itertools.cycle(sorted(allowed, key=lambda core: (core <= here, core)))

    def move() -> None:
        with contextlib.suppress(OSError):
            os.sched_setaffinity(0, {next(cores)})
            os.sched_setaffinity(0, allowed)

    return ThreadPoolExecutor(threads, "spikelane-model", move)


def run_shares(
    work: Callable[[Share, Progress], Outcome],
    shares: Sequence[Share],
    threads: int,
    progress: Progress | None,
) -> list[Outcome]:
    """Call `work` on each share. Progress is reported on this thread, which also hears Ctrl-C.

    If several shares fail, the error is the earliest one's, as it would be on one thread.
    """
    finished_rows: queue.SimpleQueue[int] = queue.SimpleQueue()
    cancelled = threading.Event()

    def report(count: int) -> None:
        if cancelled.is_set():
            raise _Cancelled
        finished_rows.put(count)

    with thread_pool(threads) as pool:
        try:
            futures = [pool.submit(work, share, report) for share in shares]
            for future in futures:
                future.add_done_callback(lambda _: finished_rows.put(0))
            outcomes = []
            for future in futures:
                while not (future.done() and finished_rows.empty()):
                    if (count := finished_rows.get()) and progress:
                        progress(count)
                outcomes.append(future.result())
            return outcomes
        finally:
            cancelled.set()
            pool.shutdown(cancel_futures=True)
