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
from spikelane.model.steady import deliver_steady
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
        only_axons = not any_beyond(sources, neurons.axons)
        if not only_axons and any_beyond(sources, neurons.axons + count):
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
        values = rows.values[rows.offsets[row] * rows.value_stride :]
        report = state.reported[reported:]
        spikes = _step(neurons, wiring, state, sources, values, only_axons, report)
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
    only_axons: bool,
    report: np.ndarray,
) -> int:
    """One step. List the outputs that fire in `report`, and return how many."""
    if len(state.wheel_fill):
        deliver_due(wiring, state, neurons.unit)
    spikes, stages = 0, len(neurons.stage_starts) - 1
    for stage in range(stages + 1):  # One turn more, so that the input's code stands only once.
        if stage == (stages if neurons.inputs_last else 0):
            if not (only_axons and deliver_steady(wiring, state, sources, values, neurons.unit)):
                deliver(wiring, state, sources, values, neurons.unit)
            if len(state.wheel_fill):
                postpone(wiring, state, sources, values)
        if stage == stages:
            break
        settle(neurons, wiring, state)
        fired = state.fired[: update_stage(neurons, state, stage)]
        if not offer(state, len(fired)):
            deliver(wiring, state, fired, neurons.units, neurons.unit)
        if len(state.wheel_fill):
            postpone(wiring, state, fired, neurons.units)
        for k in range(len(fired) if neurons.reports[stage] else 0):
            neuron = np.uint32(fired[np.uint64(k)] - neurons.axons)
            report[np.uint64(spikes)] = neuron
            spikes += neurons.is_output[neuron]
    state.counters[0].charged = max(state.counters[0].charged - 1, 0)
    return spikes
