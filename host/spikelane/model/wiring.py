"""A program's synapses, laid out for the processor.

As in the core, synapses are delivered a *list* at a time. List `s` holds the undelayed synapses of
source `s`. After those come the hidden lists, each with the synapses of one source and one delay.
A list whose targets lie close together is *dense*: zeros fill its gaps, and it is added as vectors.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from spikelane.model.jit import Entry
from spikelane.model.vectors import BLOCK, CACHE_LINE
from spikelane.program import Program

LIST = np.dtype(
    [
        ("first", np.int64),  # Its first synapse, in the program's arrays.
        ("slot", np.int64),  # Its first weight, in ours.
        ("length", np.uint32),
        ("nonzero", np.uint32),
        ("base", np.uint32),  # Its lowest target.
        ("span", np.uint32),  # The neurons that it covers, in whole blocks; 0 unless it is dense.
    ]
)
SPARSEST_DENSE = 4
"""A dense list has a synapse in at least one place of this many."""
MOST_STEADY_AXONS = 1 << 15
"""The weights of them all must fit a 32-bit sum."""
NEVER = 1 << 62


class Wiring(NamedTuple):
    """What the kernels see of the synapses."""

    lists: np.ndarray
    reaches: np.ndarray
    """For each list, a number that those with the same `base` and `span` share."""
    targets: np.ndarray
    short_targets: np.ndarray
    """The same in 16 bits, which are faster to fetch, if they fit and there are sparse synapses."""
    weights: np.ndarray
    hidden_starts: np.ndarray
    """The hidden lists of source `s` are `hidden_starts[s]:hidden_starts[s + 1]`."""
    waits: np.ndarray
    """For each list, the steps from its source's delivery to its own."""
    sparse_synapses: int
    """Those in the neurons' lists that are neither dense nor hidden."""
    input_first: int
    input_end: int
    """The axons' dense lists cover only the neurons between these."""
    least_steady: int
    """A step with fewer spikes of input is not worth comparing with the last."""


class SynapseStore:
    """The model's own copy of a program's weights."""

    def __init__(self, program: Program) -> None:
        self._synapses = program.synapses
        targets = np.ascontiguousarray(program.synapses.targets, np.uint32)
        lists, hidden_starts, waits = _split_by_delay(program)
        if program.mode == "lockstep":
            _mark_dense(lists, targets)
        weights = _aligned_zeros(_assign_slots(lists))
        of_neurons = lists[program.axons : len(hidden_starts) - 1]
        sparse = int(of_neurons["length"][of_neurons["span"] == 0].sum(dtype=np.int64))
        fit = sparse and len(program.neurons) <= 1 << 16
        short_targets = (targets if fit else targets[:0]).astype(np.uint16)
        reaches = lists["base"].astype(np.int64) << 32 | lists["span"]
        steady = _steady_input(lists[: program.axons])
        self.wiring = Wiring(
            lists, reaches, targets, short_targets, weights, hidden_starts, waits, sparse, *steady
        )
        self._load(np.arange(len(lists), dtype=np.int64))

    def read(self, synapses: np.ndarray) -> np.ndarray:
        synapses = np.asarray(synapses, np.int64)
        lists = self.wiring.lists[self._lists_of(synapses)]
        columns = self.wiring.targets[synapses] - lists["base"]
        places = np.where(lists["span"] > 0, columns, synapses - lists["first"])
        return self.wiring.weights[lists["slot"] + places]

    def refresh(self, synapses: np.ndarray) -> None:
        self._load(np.unique(self._lists_of(synapses)))

    def _load(self, lists: np.ndarray) -> None:
        weights = np.ascontiguousarray(self._synapses.weights, np.int16)
        _copy_weights.call(self.wiring, weights, lists)

    def _lists_of(self, synapses: np.ndarray) -> np.ndarray:
        numbers, firsts = self._in_program_order
        return numbers[np.searchsorted(firsts, synapses, side="right") - 1]

    @cached_property
    def _in_program_order(self) -> tuple[np.ndarray, np.ndarray]:
        """The lists that hold anything, and their first synapses, by which they are sorted."""
        lists = self.wiring.lists
        numbers = np.flatnonzero(lists["length"]).astype(np.int64)
        numbers = numbers[np.argsort(lists["first"][numbers], kind="stable")]
        return numbers, lists["first"][numbers]


def _split_by_delay(program: Program) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lists, with `first` and `length` set; `hidden_starts`; and `waits`."""
    starts = np.asarray(program.synapses.starts, np.int64)
    sources = len(starts) - 1
    firsts, ends, waits = _hidden_lists(program)
    hidden_starts = np.searchsorted(firsts, starts).astype(np.int64)
    first_delayed = np.append(firsts, starts[-1])[hidden_starts[:-1]]
    lists = np.zeros(sources + len(firsts), LIST)
    lists["first"] = np.concatenate([starts[:-1], firsts])
    lists["length"] = np.concatenate([np.minimum(starts[1:], first_delayed), ends]) - lists["first"]
    return lists, sources + hidden_starts, np.concatenate([np.zeros(sources, np.uint8), waits])


def _hidden_lists(program: Program) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where each run of delayed synapses starts and ends, and how long it waits."""
    synapses, delays = program.synapses, program.synapses.delays
    if delays is None or not delays.any():
        return np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.uint8)
    # A spike takes a step to reach its own stage or an earlier one, and its delay comes on top.
    stage_ends = np.asarray(program.stage_ends, np.int64)
    updated = np.empty(len(synapses.starts) - 1, np.uint32)  # Neurons, as each source is delivered.
    updated[: program.axons] = len(program.neurons) if program.inputs_last else 0
    updated[program.axons :] = np.repeat(stage_ends, np.diff(stage_ends, prepend=0))
    behind = synapses.targets < np.repeat(updated, np.diff(synapses.starts))

    edges = np.zeros(len(delays) + 1, bool)
    edges[1:-1] = (delays[1:] != delays[:-1]) | (behind[1:] != behind[:-1])
    edges[synapses.starts] = True
    bounds = np.flatnonzero(edges)
    delayed = delays[bounds[:-1]] > 0
    firsts, ends = bounds[:-1][delayed], bounds[1:][delayed]
    return firsts, ends, (delays[firsts] + behind[firsts]).astype(np.uint8)


def _mark_dense(lists: np.ndarray, targets: np.ndarray) -> None:
    filled = np.flatnonzero(lists["length"])
    firsts, lengths = lists["first"][filled], lists["length"][filled].astype(np.int64)
    # Bases are rounded down, so that the rows of one matrix line up even if some begin with a gap.
    bases = targets[firsts] // BLOCK * BLOCK
    spans = (targets[firsts + lengths - 1] // BLOCK + 1) * BLOCK - bases
    lists["base"][filled] = bases
    lists["span"][filled] = np.where(spans <= SPARSEST_DENSE * lengths, spans, 0)


def _steady_input(lists: np.ndarray) -> tuple[int, int, int]:
    """`input_first`, `input_end` and `least_steady`, from the axons' lists. All must be dense."""
    filled = lists[lists["length"] > 0]
    if not (len(filled) and filled["span"].all() and len(lists) <= MOST_STEADY_AXONS):
        return 0, 0, NEVER
    first, end = int(filled["base"].min()), int((filled["base"] + filled["span"]).max())
    # Comparing looks at every axon and every neuron in reach, and must cost less than it saves.
    return first, end, int(4 * (len(lists) + end - first) / lists["span"].mean())


def _assign_slots(lists: np.ndarray) -> int:
    """Give each list room for its weights, and return the total. Dense ones go first, aligned."""
    dense = lists["span"] > 0
    total = 0
    for chosen, sizes in (dense, lists["span"][dense]), (~dense, lists["length"][~dense]):
        lists["slot"][chosen] = total + np.cumsum(sizes, dtype=np.int64) - sizes
        total += int(sizes.sum(dtype=np.int64))
    return total


def _aligned_zeros(count: int) -> np.ndarray:
    """Weights that start on a cache line, so that no block lies across two."""
    padded = np.zeros(count + BLOCK, np.int16)
    return padded[-padded.ctypes.data % CACHE_LINE // padded.itemsize :][:count]


@Entry
def _copy_weights(wiring: Wiring, weights: np.ndarray, numbers: np.ndarray) -> None:
    """Take the weights of the lists with these numbers from the program's."""
    for number in numbers:
        entry = wiring.lists[number]
        nonzero = 0
        for k in range(np.int64(entry.length)):
            synapse = entry.first + k
            place = np.int64(wiring.targets[synapse]) - np.int64(entry.base) if entry.span else k
            wiring.weights[entry.slot + place] = weights[synapse]
            nonzero += weights[synapse] != 0
        entry.nonzero = nonzero
