"""What the kernels of both modes share: their input and output, and where a slice ends."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spikelane.model.jit import inlined
from spikelane.model.state import State
from spikelane.model.vectors import CACHE_LINE, prefetch

SLICE_WORK = 50_000_000
"""A kernel returns after visiting about this many synapses and neurons, so that Ctrl-C is heard."""
ROW_WORK = 100
"""What a row costs even if it does nothing."""
MOST_PREFETCHED = 512
"""Events. Further into a row, the processor has seen the pattern for itself."""

# Why a kernel returned, beside the faults of `spikelane_regmap.status`, which are all positive.
RUNNING, WHEEL_FULL = 0, -1


class Rows(NamedTuple):
    """A schedule, and the arrays that take what comes of each of its rows."""

    offsets: np.ndarray
    sources: np.ndarray
    values: np.ndarray
    value_stride: int
    """0 if all events have one value, of which `values` holds enough for the longest row."""
    starts: np.ndarray
    watch: np.ndarray
    potentials: np.ndarray
    spike_counts: np.ndarray
    """That of row `r` is at `r + 1`, so that a running sum turns them into offsets."""


@inlined
def start_slice(state: State) -> None:
    counters = state.counters[0]
    counters.work = counters.events = counters.saturated = 0
    counters.held_events = -1  # Weights may have been written since the last slice.


@inlined
def slice_is_over(state: State, reported: int, most_per_row: int) -> bool:
    return state.counters[0].work > SLICE_WORK or reported + most_per_row > len(state.reported)


@inlined
def prefetch_after(rows: Rows, row: int) -> None:
    """Send for the events of the next row, taking it to be about as long as this one."""
    first, end = rows.offsets[row], rows.offsets[row + 1]
    for event in range(end, min(2 * end - first, end + MOST_PREFETCHED), CACHE_LINE // 4):
        prefetch(rows.sources, event)
        prefetch(rows.values, event * rows.value_stride)


@inlined
def any_beyond(sources: np.ndarray, limit: int) -> bool:
    """Kernels check no index, so they ask this before they use a row's sources."""
    highest = np.uint32(0)
    for k in range(len(sources)):
        highest = max(highest, sources[k])
    return len(sources) > 0 and int(highest) >= limit


@inlined
def finish_row(state: State, rows: Rows, row: int, spikes: int) -> None:
    rows.spike_counts[row + 1] = spikes
    for column in range(len(rows.watch)):
        rows.potentials[row, column] = state.potentials[rows.watch[column]]
    state.counters[0].step += 1
    state.counters[0].work += ROW_WORK + len(state.potentials)
