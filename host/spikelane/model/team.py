"""Threads that help with one sample, by delivering some of each stage's spikes.

The thread that runs the sample cuts a stage's spikes into chunks and posts a ticket for each. Every
thread takes tickets, and a helper sums into an array of its own, which is added in at the end.
Nobody waits for a helper that has taken none, so a busy machine costs little.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from spikelane.model.atomics import add, exchange, pause, peek
from spikelane.model.delivery import MOST_SUMMED, deliver, make_room
from spikelane.model.jit import Entry, inlined, kernel
from spikelane.model.neurons import Neurons
from spikelane.model.state import BATCH, State, new_state
from spikelane.model.wiring import Wiring

TICKETS, FINISHED, EVENTS, SPIKES, CHUNK, LEAST_SPIKES, DISMISSED, HELPED = range(8)
"""The words of `state.board`. From HELPED on, each says whether one helper has sums to add."""
MOST_SPIKES = MOST_SUMMED - BATCH
CHUNKS_PER_THREAD = 6
MOST_THREADS = 4
"""Each helper's sums take a pass over all neurons to add in, which soon costs what it saves."""
LEAST_SYNAPSES = 20_000
"""In a stage's spikes. Fewer are delivered in the time that it takes to hand them round."""
LEAST_VISITS = 50_000_000
"""A run's steps times its synapses in sparse lists. A shorter run is not worth a thread."""
PATIENCE, NAP = 50_000, 2e-4
"""A helper that has looked so often for a ticket in vain sleeps for so many seconds."""


@contextmanager
def helped(
    neurons: Neurons, wiring: Wiring, state: State, steps: int, threads: int
) -> Iterator[State]:
    """The same state, with helpers at work on it if so many steps are worth their while."""
    helpers, synapses = min(threads, MOST_THREADS) - 1, wiring.sparse_synapses
    if not helpers or synapses < LEAST_SYNAPSES or steps * synapses < LEAST_VISITS:
        yield state
        return
    count = len(state.potentials)
    board = np.zeros(HELPED + helpers, np.int64)
    board[LEAST_SPIKES] = max(LEAST_SYNAPSES, helpers * count) * count // synapses + 1
    lent_sums = np.zeros((helpers, len(state.sums)), np.int32)

    def stand_by(number: int) -> None:
        own = new_state(count, 0)._replace(fired=state.fired, sums=lent_sums[number], board=board)
        while _help.call(neurons, wiring, own, number):
            time.sleep(NAP)

    with ThreadPoolExecutor(helpers, "spikelane-model") as pool:
        try:
            futures = [pool.submit(stand_by, number) for number in range(helpers)]
            yield state._replace(board=board, lent_sums=lent_sums)
        finally:
            board[DISMISSED] = 1
    for future in futures:
        future.result()


def compile_helper(neurons: Neurons, wiring: Wiring, state: State) -> None:
    """Do so now, so that no run is charged with it."""
    dismissed = (np.arange(HELPED) == DISMISSED).astype(np.int64)
    _help.call(neurons, wiring, state._replace(board=dismissed), 0)


@inlined
def worth_sharing(state: State, spikes: int) -> bool:
    return len(state.board) > 0 and state.board[LEAST_SPIKES] <= spikes <= MOST_SPIKES


@kernel
def deliver_together(neurons: Neurons, wiring: Wiring, state: State, spikes: int) -> None:
    """Deliver the first so many of `state.fired`."""
    board, counters = state.board, state.counters[0]
    make_room(state, spikes + BATCH, neurons.unit)
    summed = counters.summed + spikes
    chunk = spikes // (CHUNKS_PER_THREAD * (len(state.lent_sums) + 1)) + 1
    chunks = (spikes + chunk - 1) // chunk
    board[FINISHED], board[EVENTS], board[SPIKES], board[CHUNK] = 0, 0, spikes, chunk
    exchange(board, TICKETS, chunks)
    while _take_ticket(neurons, wiring, state):
        add(board, FINISHED, 1)
    while peek(board, FINISHED) < chunks:
        pause()
    for helper in range(len(state.lent_sums)):
        if exchange(board, HELPED + helper, 0):
            sums, lent = state.sums, state.lent_sums[helper]
            for n in range(len(sums)):
                sums[n] += lent[n]
                lent[n] = 0
    counters.summed = summed
    counters.events += board[EVENTS]
    counters.work += board[EVENTS]


@Entry
def _help(neurons: Neurons, wiring: Wiring, own: State, number: int) -> bool:
    """Deliver chunks until none has come for a while. Return whether more may."""
    board, counters, idle = own.board, own.counters[0], 0
    while idle < PATIENCE and not peek(board, DISMISSED):
        counters.summed = counters.events = 0
        if _take_ticket(neurons, wiring, own):
            board[HELPED + number], idle = 1, 0
            add(board, EVENTS, counters.events)
            add(board, FINISHED, 1)
        else:
            pause()
            idle += 1
    return idle == PATIENCE


@inlined
def _take_ticket(neurons: Neurons, wiring: Wiring, state: State) -> bool:
    """Deliver a chunk, if one is left."""
    board = state.board
    ticket = add(board, TICKETS, -1) if peek(board, TICKETS) > 0 else 0
    if ticket <= 0:
        return False
    end = min(ticket * board[CHUNK], board[SPIKES])
    chunk = state.fired[(ticket - 1) * board[CHUNK] : end]
    deliver(wiring, state, chunk, neurons.units, neurons.unit)
    return True
