"""Steps in cascade mode, where the threshold is tested after every addition.

The mode has no use for I, so as in the core its arrays count firings: `state.sums` those of this
round, `state.fired` those of the last, and `state.currents` those of the whole step.
"""

from __future__ import annotations

import numpy as np

from spikelane.model.jit import Entry, inlined, kernel
from spikelane.model.neurons import Neurons
from spikelane.model.rows import RUNNING, Rows, any_beyond, finish_row, slice_is_over, start_slice
from spikelane.model.state import State, decay, saturate, start_sample
from spikelane.model.wiring import Wiring
from spikelane_regmap.neuron import MAX_FIRINGS, MAX_ROUND
from spikelane_regmap.status import Fault

AXON, ROUNDS, FIRINGS = int(Fault.AXON), int(Fault.ROUNDS), int(Fault.FIRINGS)


@Entry
def run_slice(
    neurons: Neurons, wiring: Wiring, state: State, rows: Rows, row: int, end: int, sample: int
) -> tuple[int, int, int, int, int, int]:
    """As `lockstep.run_slice`, but `state.reported` takes pairs: a neuron, then its spikes."""
    start_slice(state)
    count = len(state.potentials)
    status, reported = RUNNING, 0
    while row < end and not slice_is_over(state, reported, 2 * count):
        sources = rows.sources[rows.offsets[row] : rows.offsets[row + 1]]
        if any_beyond(sources, neurons.axons + count):
            status = AXON
            break
        if rows.starts[row]:
            start_sample(state, sample)
            sample += 1
        values = rows.values[rows.offsets[row] * rows.value_stride :]
        status = _step(neurons, wiring, state, sources, values)
        if status != RUNNING:
            break
        entries, spikes = _report(neurons, state, state.reported[reported:])
        finish_row(state, rows, row, spikes)
        reported += entries
        row += 1
    return status, row, sample, reported, state.counters[0].events, state.counters[0].saturated


@kernel
def _step(
    neurons: Neurons, wiring: Wiring, state: State, sources: np.ndarray, values: np.ndarray
) -> int:
    _leak(neurons, state)
    most = 0
    for k in range(len(sources)):
        most = max(most, _deliver(neurons, wiring, state, np.int64(sources[k]), values[k]))
    for _ in range(MAX_ROUND + 1):
        if most == 0 or most > MAX_FIRINGS:
            return FIRINGS if most else RUNNING
        most = _next_round(neurons, wiring, state)
    return ROUNDS if most else RUNNING


@inlined
def _leak(neurons: Neurons, state: State) -> None:
    for n in range(len(state.potentials)):
        profile = neurons.runs[n]
        leaked = state.potentials[n] - decay(state.potentials[n], profile.leak_m, profile.leak_s)
        state.potentials[n] = saturate(leaked)
        state.counters[0].saturated |= leaked != saturate(leaked)


@inlined
def _next_round(neurons: Neurons, wiring: Wiring, state: State) -> int:
    """Deliver the last round's spikes. Return the most that any neuron fires in this one."""
    count = len(state.potentials)
    for n in range(count):
        state.currents[n] += state.sums[n]
        state.fired[n], state.sums[n] = state.sums[n], 0
    state.counters[0].work += count
    most = 0
    for n in range(count):
        for _ in range(state.fired[n]):
            source, value = neurons.axons + n, neurons.units[n]
            most = max(most, _deliver(neurons, wiring, state, source, value))
            if most > MAX_FIRINGS:
                return most
    return most


@inlined
def _deliver(neurons: Neurons, wiring: Wiring, state: State, source: int, value: int) -> int:
    """Add one source's weights. Return the most firings, this round, of a target that it fires."""
    entry, counters = wiring.lists[source], state.counters[0]
    counters.events += entry.nonzero
    counters.work += entry.length
    most = 0
    for k in range(np.int64(entry.length)):
        target, weight = wiring.targets[entry.first + k], wiring.weights[entry.slot + k]
        if weight == 0:
            continue
        profile = neurons.runs[target]
        summed = state.potentials[target] + weight * value
        potential = saturate(summed)
        if potential != summed:
            counters.saturated = 1
        if potential >= profile.threshold and profile.spiking:
            potential = profile.reset
            state.sums[target] += 1
            most = max(most, state.sums[target])
        state.potentials[target] = potential
    return most


@inlined
def _report(neurons: Neurons, state: State, report: np.ndarray) -> tuple[int, int]:
    """Move the outputs' firings to `report`. Return the entries written, and the spikes."""
    entries = spikes = 0
    for n in range(len(state.potentials)):
        if state.currents[n] and neurons.is_output[n]:
            report[entries], report[entries + 1] = n, state.currents[n]
            entries += 2
            spikes += state.currents[n]
        state.currents[n] = 0
    return entries, spikes
