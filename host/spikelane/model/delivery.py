"""Lockstep's delivery: `I[target] += weight * value`, now or after a delay."""

from __future__ import annotations

from typing import Any

import numpy as np

from spikelane.model.jit import inlined, kernel, spliced
from spikelane.model.state import BATCH, CHARGED, State
from spikelane.model.vectors import BLOCK, CACHE_LINE, add_blocks, prefetch
from spikelane.model.wiring import Wiring

MOST_SUMMED = 1 << 16
"""Any this many 16-bit weights fit a 32-bit sum, and a list holds at most one for each neuron."""

LOOK_AHEAD = 2
"""A sparse list is fetched from memory while the one this far before it is delivered."""
STRIDE = CACHE_LINE // 4
"""The targets in a cache line. So many synapses are delivered between two prefetches."""
WIDE = 2
"""The most blocks of dense lists that are summed side by side."""


@inlined
def deliver(wiring: Wiring, state: State, lists: np.ndarray, values: np.ndarray, unit: int) -> None:
    """Add these lists to their targets' currents, each times its value."""
    counters, k, plain_end = state.counters[0], 0, 0
    while k < len(lists):
        make_room(state, BATCH, unit)
        entry, value, count = wiring.lists[lists[np.uint64(k)]], values[np.uint64(k)], 1
        if value == unit and entry.span:
            if k >= plain_end:
                plain_end = k + count_plain(values[k : min(k + BATCH, len(lists))], unit)
            count, events = add_dense(wiring, state.queue, state.sums, lists[k:plain_end])
            counters.events += events
            counters.work += count * np.int64(entry.span)
        else:
            coming = _coming(wiring, lists, k)
            if value == unit and len(wiring.short_targets):
                _add_sparse(wiring.short_targets, wiring.weights, state.sums, entry, 1, coming)
            elif value == unit:
                _add_sparse(wiring.targets, wiring.weights, state.sums, entry, 1, coming)
            else:
                _add_scaled(wiring, state, entry, value, coming)
            counters.events += entry.nonzero
            counters.work += entry.length
        counters.summed += count
        k += count


@inlined
def make_room(state: State, lists: int, unit: int) -> None:
    """Empty the sums into the currents, if so many more lists could make one overflow."""
    if state.counters[0].summed + lists <= MOST_SUMMED:
        return
    for neuron in range(len(state.sums)):
        state.currents[neuron] += unit * state.sums[neuron]
        state.sums[neuron] = 0
    state.counters[0].summed, state.counters[0].charged = 0, CHARGED


@inlined
def add_dense(
    wiring: Wiring, queue: np.ndarray, totals: np.ndarray, lists: np.ndarray
) -> tuple[int, int]:
    """Add the first list, and all straight after it that cover the same neurons.

    Return how many those were, and their events.
    """
    first = wiring.lists[lists[0]]
    base, span = first.base, first.span
    count, events = _queue_alike(wiring.lists, wiring.reaches, lists, queue)
    sums, slots, end = totals[base:], queue[:count], np.int64(span)
    rest = end - end % (WIDE * BLOCK)
    for column in range(0, rest, WIDE * BLOCK):
        add_blocks(sums[column:], wiring.weights[column:], slots, WIDE)
    for column in range(rest, end, BLOCK):
        add_blocks(sums[column:], wiring.weights[column:], slots, 1)
    return count, events


@inlined
def count_plain(values: np.ndarray, unit: int) -> int:
    """How many values come before any that is not the unit. As a rule that is all of them."""
    odd = np.int16(0)
    for k in range(len(values)):
        odd = np.int16(odd | np.int16(values[k] ^ np.int16(unit)))
    count = 0 if odd else len(values)
    while odd and values[count] == unit:
        count += 1
    return count


@kernel
def _queue_alike(
    entries: np.ndarray, reaches: np.ndarray, lists: np.ndarray, queue: np.ndarray
) -> tuple[int, int]:
    """Queue the slots of the lists up to one with another reach. Count them and their events."""
    reach, events = reaches[lists[0]], 0
    for k in range(len(lists)):
        if reaches[lists[k]] != reach:
            return k, events
        entry = entries[lists[k]]
        queue[k] = entry.slot
        events += entry.nonzero
    return len(lists), events


@inlined
def _add_sparse(
    targets: np.ndarray,
    weights: np.ndarray,
    totals: np.ndarray,
    entry: Any,
    value: int,
    coming: Any,
) -> None:
    """Prefetches are spread through the loop. In a burst they would wait for one another."""
    first, slot, length = np.int64(entry.first), np.int64(entry.slot), np.int64(entry.length)
    coming_first, coming_slot = np.int64(coming.first), np.int64(coming.slot)
    rest = length - length % STRIDE
    for start in range(0, rest, STRIDE):
        prefetch(targets, coming_first + start)
        prefetch(weights, coming_slot + start)
        for k in range(STRIDE):  # Indices are unsigned, or numba would test each for wrapping.
            target = targets[np.uint64(first + start + k)]
            totals[target] += weights[np.uint64(slot + start + k)] * value
    prefetch(targets, coming_first + rest)
    prefetch(weights, coming_slot + rest)
    for k in range(rest, length):
        totals[targets[np.uint64(first + k)]] += weights[np.uint64(slot + k)] * value


@inlined
def _add_scaled(wiring: Wiring, state: State, entry: Any, value: int, coming: Any) -> None:
    state.counters[0].charged = CHARGED
    if not entry.span:
        _add_sparse(wiring.targets, wiring.weights, state.currents, entry, value, coming)
    base, slot = np.uint64(entry.base), np.uint64(entry.slot)
    for k in range(np.uint64(entry.span)):
        state.currents[base + k] += wiring.weights[slot + k] * value


@inlined
def _coming(wiring: Wiring, lists: np.ndarray, k: int) -> Any:
    """The list to prefetch during the `k`th. Its entry was itself prefetched, earlier still."""
    last = len(lists) - 1
    prefetch(wiring.lists, lists[np.uint64(min(k + 4 * LOOK_AHEAD, last))])
    return wiring.lists[lists[np.uint64(min(k + LOOK_AHEAD, last))]]


@kernel
def postpone(wiring: Wiring, state: State, sources: np.ndarray, values: np.ndarray) -> None:
    """Put these sources' hidden lists on the wheel."""
    step, last_slot = state.counters[0].step, len(state.wheel_fill) - 1
    for k in range(len(sources)):
        source = np.int64(sources[k])
        for hidden in range(wiring.hidden_starts[source], wiring.hidden_starts[source + 1]):
            slot = step + wiring.waits[hidden] & last_slot
            state.wheel_lists[slot, state.wheel_fill[slot]] = hidden
            state.wheel_values[slot, state.wheel_fill[slot]] = values[k]
            state.wheel_fill[slot] += 1


@spliced
def deliver_due(wiring: Wiring, state: State, unit: int) -> None:
    """Deliver and empty this step's slot, which then stands for the furthest step ahead."""
    slot = state.counters[0].step & len(state.wheel_fill) - 1
    due = state.wheel_lists[slot][: state.wheel_fill[slot]]
    deliver(wiring, state, due, state.wheel_values[slot], unit)
    state.wheel_fill[slot] = 0


@inlined
def wheel_room(state: State) -> int:
    """How many more lists the fullest slot can take."""
    fullest = 0
    for fill in state.wheel_fill:
        fullest = max(fullest, fill)
    return state.wheel_lists.shape[1] - fullest
