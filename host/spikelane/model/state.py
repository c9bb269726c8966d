"""Everything that changes as a sample runs. Each thread has one of its own."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spikelane.model.jit import inlined, kernel
from spikelane.model.vectors import BLOCK, FLAG_WORD
from spikelane_regmap.neuron import STATE

LEAST, MOST = STATE.least, STATE.most
BATCH = 512
"""Lists are delivered this many at a time."""
SIDES, UNROLLED = 2, 4
"""Axons start and stop. Those that do either are listed so many at a time."""
CHARGED = 2
"""Once this many steps have ended, every neuron has been updated since any given moment."""

COUNTERS = np.dtype(
    [
        ("sample", np.int64),
        ("step", np.int64),
        ("summed", np.int64),  # No fewer than the weights in any one of `sums`.
        ("charged", np.int64),  # Above 0 while `currents` may hold a delivery not yet taken up.
        ("work", np.int64),  # Synapses and neurons visited in this slice of the run.
        ("events", np.int64),  # Non-zero weights delivered in this slice.
        ("saturated", np.int64),
        ("held_events", np.int64),  # The non-zero weights in `held`, or below 0 if it is void.
    ]
)


class Held(NamedTuple):
    """What `steady` keeps of the last input that it delivered."""

    totals: np.ndarray
    """The summed weights of the axons that have started, and of those that have stopped since.
    Each may wrap; their difference does not."""
    bits: np.ndarray
    """A bit for each axon that spiked then, and for each that did the time before."""
    marks: np.ndarray
    changes: np.ndarray


class State(NamedTuple):
    """A neuron's I is `currents + unit * sums`, and is saturated when it is read.

    Plain spikes all carry the unit, so their weights are summed in 32 bits and multiplied once.
    """

    counters: np.ndarray
    potentials: np.ndarray
    currents: np.ndarray
    sums: np.ndarray
    holds: np.ndarray
    """The updates for which each neuron is still refractory."""
    flags: np.ndarray
    """Which neurons fired in the last update."""
    fired: np.ndarray
    """The same, as a list of sources."""
    queue: np.ndarray
    """The slots of dense lists that are about to be added together."""
    held: Held
    reported: np.ndarray
    """The spikes of this slice."""
    wheel_fill: np.ndarray
    """For each coming step, modulo their number, how many hidden lists are due as it starts."""
    wheel_lists: np.ndarray
    wheel_values: np.ndarray
    board: np.ndarray
    """Where this thread and its helpers, if it has any, share out spikes."""
    lent_sums: np.ndarray
    """Each helper's `sums`."""


def new_state(neurons: int, longest_wait: int, steady_axons: int = 0) -> State:
    """The state in which sample 0 starts."""
    words = -(-steady_axons // FLAG_WORD)
    padded = neurons + BLOCK  # A dense list's last block may run past the last neuron.
    slots = 1 << (longest_wait - 1).bit_length() if longest_wait else 0
    return State(
        counters=np.zeros(1, COUNTERS),
        potentials=np.zeros(neurons, np.int64),
        currents=np.zeros(padded, np.int64),
        sums=np.zeros(padded, np.int32),
        holds=np.zeros(neurons, np.int16),
        flags=np.zeros(neurons + FLAG_WORD, np.uint8),
        fired=np.zeros(padded, np.uint32),
        queue=np.zeros(BATCH, np.int64),
        held=Held(
            totals=np.zeros((SIDES, padded if words else 0), np.int32),
            bits=np.zeros((2, words), np.int64),
            marks=np.zeros(words * FLAG_WORD, np.uint8),
            changes=np.zeros(steady_axons + UNROLLED, np.uint32),
        ),
        reported=np.empty(4 * neurons + (1 << 16), np.uint32),
        wheel_fill=np.zeros(slots, np.int64),
        wheel_lists=np.empty((slots, 0), np.uint32),
        wheel_values=np.empty((slots, 0), np.int16),
        board=np.zeros(0, np.int64),
        lent_sums=np.zeros((0, padded), np.int32),
    )


def with_larger_wheel(state: State, room: int) -> State:
    """The same state, with room in every slot of the wheel for `room` more lists, and to spare."""
    used = int(state.wheel_fill.max())
    shape = (len(state.wheel_fill), 2 * (used + room))
    lists, values = np.empty(shape, np.uint32), np.empty(shape, np.int16)
    lists[:, :used] = state.wheel_lists[:, :used]
    values[:, :used] = state.wheel_values[:, :used]
    return state._replace(wheel_lists=lists, wheel_values=values)


@inlined
def saturate(value: int) -> int:
    return min(max(value, LEAST), MOST)


@inlined
def decay(value: int, multiplier: int, shift: int) -> int:
    return value * multiplier >> shift


@kernel
def start_sample(state: State, sample: int) -> None:
    counters = state.counters[0]
    counters.sample, counters.step, counters.summed, counters.charged = sample, 0, 0, 0
    for neuron in range(len(state.potentials)):
        state.potentials[neuron] = state.currents[neuron] = 0
        state.sums[neuron] = state.holds[neuron] = 0
    for slot in range(len(state.wheel_fill)):
        state.wheel_fill[slot] = 0
