"""Input that is much like the step before's, as a rate-coded image is, costs only its changes.

The weights of the axons that spike are held as a sum. Each step adds to it those of the axons that
have started, and takes off those that have stopped. Integers make that exact.
"""

from __future__ import annotations

import numpy as np

from spikelane.model.delivery import add_dense, count_plain, make_room
from spikelane.model.jit import inlined, spliced
from spikelane.model.state import BATCH, SIDES, UNROLLED, Held, State
from spikelane.model.vectors import FLAG_WORD, count_bits, flag_word, lowest_bit
from spikelane.model.wiring import Wiring

STARTED, STOPPED = range(SIDES)
NOW, BEFORE = range(2)


@spliced
def deliver_steady(
    wiring: Wiring, state: State, axons: np.ndarray, values: np.ndarray, unit: int
) -> bool:
    """Deliver a step's input, and say so, if it is enough plain spikes on distinct axons."""
    count, counters = len(axons), state.counters[0]
    if count < wiring.least_steady or count_plain(values[:count], unit) < count:
        return False
    events = _follow(wiring, state.held, state.queue, axons, counters.held_events)
    counters.held_events = events
    if events < 0:
        return False
    make_room(state, count, unit)
    totals = state.held.totals
    for n in range(np.uint64(wiring.input_first), np.uint64(wiring.input_end)):
        state.sums[n] += totals[STARTED, n] - totals[STOPPED, n]
    counters.summed += count
    counters.events += events
    counters.work += events
    return True


@inlined
def _follow(wiring: Wiring, held: Held, queue: np.ndarray, axons: np.ndarray, events: int) -> int:
    """Hold the sum of these axons, and return its events. Below 0, `events` means that none is."""
    changes = _mark(held, axons)
    if changes < 0:
        return -1
    afresh = events < 0 or changes >= len(axons)
    if afresh:
        events = 0
        for n in range(np.uint64(wiring.input_first), np.uint64(wiring.input_end)):
            held.totals[STARTED, n] = held.totals[STOPPED, n] = 0
    for side in range(1 if afresh else SIDES):
        lists = axons if afresh else held.changes[: _list_changes(held, side)]
        while len(lists):
            count, added = add_dense(wiring, queue, held.totals[side], lists[:BATCH])
            events += added if side == STARTED else -added
            lists = lists[count:]
    return events


@inlined
def _mark(held: Held, axons: np.ndarray) -> int:
    """Set the axons' bits, and count the bits that changed. Below 0 if an axon came twice."""
    marks, bits = held.marks, held.bits
    for k in range(len(axons)):
        marks[axons[k]] = 1
    distinct = changes = 0
    for word in range(bits.shape[1]):
        now, before = flag_word(marks, word * FLAG_WORD), bits[NOW, word]
        bits[NOW, word], bits[BEFORE, word] = now, before
        distinct += count_bits(now)
        changes += count_bits(now ^ before)
    for axon in range(len(marks)):
        marks[axon] = 0
    return changes if distinct == len(axons) else -1


@inlined
def _list_changes(held: Held, side: int) -> int:
    """List in `held.changes` the axons that started, or that stopped, and return how many.

    Bits are taken a few at a time, set or not, since a branch on each would be mispredicted.
    """
    count = 0
    for word in range(held.bits.shape[1]):
        now, before = held.bits[NOW, word], held.bits[BEFORE, word]
        left = now & ~before if side == STARTED else before & ~now
        end = count + count_bits(left)
        while True:
            for k in range(UNROLLED):
                held.changes[np.uint64(count + k)] = word * FLAG_WORD + lowest_bit(left)
                left &= left - 1
            count += UNROLLED
            if not left:
                break
        count = end
    return count
