"""Steps in lockstep mode."""

from __future__ import annotations

import numpy as np

from spikelane.model.delivery import deliver, deliver_due, postpone, wheel_room
from spikelane.model.jit import Entry, spliced
from spikelane.model.neurons import Neurons, check_currents, update_stage
from spikelane.model.rows import (
    RUNNING,
    WHEEL_FULL,
    Rows,
    any_beyond,
    finish_row,
    prefetch_after,
    slice_is_over,
    start_slice,
)
from spikelane.model.state import State, start_sample
from spikelane.model.team import offer, settle
from spikelane.model.wiring import Wiring
from spikelane_regmap.status import Fault

AXON = int(Fault.AXON)


@Entry
def run_slice(
    neurons: Neurons, wiring: Wiring, state: State, rows: Rows, row: int, end: int, sample: int
) -> tuple[int, int, int, int, int, int]:
    """Run some of the rows from `row` to `end`; the next sample to start is number `sample`.

    Return the status, the next row, the next sample, the entries written to `state.reported`, the
    synaptic events, and whether anything saturated.
    """
    start_slice(state)
    count = len(state.potentials)
    status, reported = RUNNING, 0
    while row < end and not slice_is_over(state, reported, count):
        sources = rows.sources[rows.offsets[row] : rows.offsets[row + 1]]
        if any_beyond(sources, neurons.axons + count):
            status = AXON
            break
        # A source has at most two lists for one slot: to later stages, and to the others.
        if len(state.wheel_fill) and wheel_room(state) < 2 * (len(sources) + count):
            status = WHEEL_FULL
            break
        if rows.starts[row]:
            start_sample(state, sample)
            sample += 1
        prefetch_after(rows, row)
        values = rows.values[rows.offsets[row] :]
        spikes = _step(neurons, wiring, state, sources, values, state.reported[reported:])
        finish_row(state, rows, row, spikes)
        reported += spikes
        row += 1
        if row == end or rows.starts[row]:
            settle(neurons, wiring, state)
            check_currents(neurons, state)
    settle(neurons, wiring, state)
    return status, row, sample, reported, state.counters[0].events, state.counters[0].saturated


@spliced
def _step(
    neurons: Neurons,
    wiring: Wiring,
    state: State,
    sources: np.ndarray,
    values: np.ndarray,
    report: np.ndarray,
) -> int:
    """One step. List the outputs that fire in `report`, and return how many."""
    if len(state.wheel_fill):
        deliver_due(wiring, state, neurons.unit)
    if not neurons.inputs_last:
        _send(wiring, state, sources, values, neurons.unit)
    spikes = 0
    for stage in range(len(neurons.stage_starts) - 1):
        settle(neurons, wiring, state)
        fired = state.fired[: update_stage(neurons, state, stage)]
        if offer(state, len(fired)):
            postpone(wiring, state, fired, neurons.units)
        else:
            _send(wiring, state, fired, neurons.units, neurons.unit)
        for k in range(len(fired) if neurons.reports[stage] else 0):
            neuron = np.uint32(fired[np.uint64(k)] - neurons.axons)
            report[np.uint64(spikes)] = neuron
            spikes += neurons.is_output[neuron]
    if neurons.inputs_last:
        _send(wiring, state, sources, values, neurons.unit)
    state.counters[0].charged = max(state.counters[0].charged - 1, 0)
    return spikes


@spliced
def _send(wiring: Wiring, state: State, sources: np.ndarray, values: np.ndarray, unit: int) -> None:
    deliver(wiring, state, sources, values, unit)
    if len(state.wheel_fill):
        postpone(wiring, state, sources, values)
