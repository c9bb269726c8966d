"""Threads that help with one sample, by delivering some of each stage's spikes.

The thread that runs the sample cuts a stage's spikes into chunks and posts a ticket for each. Every
thread takes tickets, and a helper sums into an array of its own, which is added in at the end.
Nobody waits for a helper that has taken none, so a busy machine costs little.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from spikelane.model.atomics import add, exchange, pause, peek
from spikelane.model.delivery import MOST_SUMMED, deliver, make_room
from spikelane.model.jit import Entry, inlined, kernel, spliced
from spikelane.model.neurons import Neurons
from spikelane.model.state import BATCH, State, new_state
from spikelane.model.threads import thread_pool
from spikelane.model.wiring import Wiring

TICKETS, FINISHED, EVENTS, SPIKES, CHUNK, LEAST_SPIKES, DISMISSED, HELPED = range(8)
"""The words of `state.board`. From HELPED on, each says whether one helper has sums to add."""
MOST_SPIKES = MOST_SUMMED - BATCH
CHUNKS_PER_THREAD = 5
MOST_THREADS = 4
"""Each helper's sums take a pass over all neurons to add in, which soon costs what it saves."""
LEAST_SYNAPSES = 20_000
"""In a stage's spikes. Fewer are delivered in the time that it takes to hand them round."""
LEAST_VISITS = 50_000_000
"""A run's steps times its synapses in sparse lists. A shorter run is not worth a thread."""
PATIENCE, NAP = 20_000, 2e-3
"""A helper that has looked so often for a ticket in vain sleeps for so many seconds."""


def count_helpers(wiring: Wiring, threads: int) -> int:
    """How many of these threads could help with such synapses."""
    return min(threads, MOST_THREADS) - 1 if wiring.sparse_synapses >= LEAST_SYNAPSES else 0


@contextmanager
def helped(
    neurons: Neurons, wiring: Wiring, state: State, steps: int, helpers: int
) -> Iterator[State]:
    """The same state, with helpers at work on it if so many steps are worth their while."""
    synapses = wiring.sparse_synapses
    if not helpers or steps * synapses < LEAST_VISITS:
        yield state
        return
    count = len(state.potentials)
    board = np.zeros(HELPED + helpers, np.int64)
    board[LEAST_SPIKES] = max(LEAST_SYNAPSES, helpers * count) * count // synapses + 1
    lent_sums = np.zeros((helpers, len(state.sums)), np.int32)
    dismissed = threading.Event()

    def stand_by(number: int) -> None:
        own = new_state(count, 0)._replace(fired=state.fired, sums=lent_sums[number], board=board)
        while not dismissed.is_set():
            _help.call(neurons, wiring, own, number)
            dismissed.wait(NAP)

    with thread_pool(helpers) as pool:
        try:
            futures = [pool.submit(stand_by, number) for number in range(helpers)]
            yield state._replace(board=board, lent_sums=lent_sums)
        finally:
            board[DISMISSED] = 1
            dismissed.set()
    for future in futures:
        future.result()


def compile_helper(neurons: Neurons, wiring: Wiring, state: State) -> None:
    """Do so now, so that no run is charged with it."""
    dismissed = (np.arange(HELPED) == DISMISSED).astype(np.int64)
    _help.call(neurons, wiring, state._replace(board=dismissed), 0)


@inlined
def offer(state: State, spikes: int) -> bool:
    """Post tickets for the first so many of `state.fired`, if that pays. `settle` must follow."""
    board = state.board
    if not (len(board) and board[LEAST_SPIKES] <= spikes <= MOST_SPIKES):
        return False
    chunk = spikes // (CHUNKS_PER_THREAD * (len(state.lent_sums) + 1)) + 1
    board[FINISHED], board[EVENTS], board[SPIKES], board[CHUNK] = 0, 0, spikes, chunk
    exchange(board, TICKETS, (spikes + chunk - 1) // chunk)
    return True


@spliced
def settle(neurons: Neurons, wiring: Wiring, state: State) -> None:
    """See any spikes on offer delivered. Until then, neither read the sums nor list new spikes."""
    if len(state.board) and state.board[SPIKES]:
        _join_in(neurons, wiring, state)


@kernel
def _join_in(neurons: Neurons, wiring: Wiring, state: State) -> None:
    board, counters = state.board, state.counters[0]
    while _take_ticket(neurons, wiring, state):
        add(board, FINISHED, 1)
    while peek(board, FINISHED) * board[CHUNK] < board[SPIKES]:
        pause()
    make_room(state, board[SPIKES], neurons.unit)
    for helper in range(len(state.lent_sums)):
        if exchange(board, HELPED + helper, 0):
            sums, lent = state.sums, state.lent_sums[helper]
            for n in range(len(sums)):
                sums[n] += lent[n]
                lent[n] = 0
    counters.summed += exchange(board, SPIKES, 0)
    counters.events += board[EVENTS]
    counters.work += board[EVENTS]


@Entry
def _help(neurons: Neurons, wiring: Wiring, own: State, number: int) -> None:
    """Deliver chunks until none has come for a while."""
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


@spliced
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
