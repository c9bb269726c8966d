"""A program's neurons, and their update in lockstep."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from spikelane.model.jit import inlined, kernel
from spikelane.model.state import MOST, State, decay, saturate
from spikelane.model.vectors import list_flags
from spikelane.program import Program
from spikelane_regmap import noise
from spikelane_regmap.neuron import PROFILE

RUN = np.dtype(
    [
        ("first", np.uint64),
        ("end", np.uint64),
        *((name, np.int64) for name in PROFILE.fields),
        ("calm_sum", np.int64),  # With none of `state.sums` beyond this, the run may be calm.
    ]
)
"""Neighbours in one stage that share a profile, and so can be updated as vectors."""

CALM_POTENTIAL, CALM_INPUT, CALM_CONSTANT = MOST >> 1, MOST >> 3, MOST >> 4
"""Within these, a potential, its input, its bias, its drift and its reset cannot add up to MOST."""

DRAW_FRACTION = noise.DRAW_FRACTION
step_key, draw = inlined(noise.step_key), inlined(noise.draw)


class Neurons(NamedTuple):
    """What the kernels see of a program, its synapses apart."""

    runs: np.ndarray
    stage_starts: np.ndarray
    """The runs of stage `s` are `stage_starts[s]:stage_starts[s + 1]`."""
    biases: np.ndarray
    is_output: np.ndarray
    reports: np.ndarray
    """Whether each stage has an output."""
    units: np.ndarray
    """The unit, once for each neuron: the values of any list of spikes."""
    unit: int
    axons: int
    inputs_last: bool
    noisy: bool
    seed: int


def tabulate(program: Program, seed: int) -> Neurons:
    count = len(program.neurons)
    stage_bounds = np.unique(np.append(program.stage_ends, [0, count])).astype(np.int64)
    edges = np.zeros(count + 1, bool)
    edges[stage_bounds] = True
    for name in PROFILE.fields:
        edges[1:-1] |= program.neurons[name][1:] != program.neurons[name][:-1]
    if program.mode == "cascade":  # It meets neurons one at a time, so each has a run to itself.
        edges[:] = True
    bounds = np.flatnonzero(edges)
    runs = np.zeros(len(bounds) - 1, RUN)
    runs["first"], runs["end"] = bounds[:-1], bounds[1:]
    for name in PROFILE.fields:
        runs[name] = program.neurons[name][bounds[:-1]]
    biases = np.array(program.neurons["bias"], np.int64)
    constants = [np.maximum.reduceat(abs(biases), bounds[:-1]), runs["drift"], runs["reset"]]
    modest = np.abs(constants).max(axis=0) <= CALM_CONSTANT
    modest &= runs["leak_m"] <= 2.0 ** runs["leak_s"]
    runs["calm_sum"] = np.where(modest, CALM_INPUT // program.unit, -1)
    is_output = np.zeros(count, np.uint8)
    is_output[np.asarray(program.outputs, np.int64)] = 1
    return Neurons(
        runs=runs,
        stage_starts=np.searchsorted(bounds, stage_bounds).astype(np.int64),
        biases=biases,
        is_output=is_output,
        reports=np.maximum.reduceat(is_output, stage_bounds[:-1]),
        units=np.full(count, program.unit, np.int16),
        unit=int(program.unit),
        axons=int(program.axons),
        inputs_last=bool(program.inputs_last),
        noisy=program.noisy,
        seed=seed,
    )


@inlined
def update_stage(neurons: Neurons, state: State, stage: int) -> int:
    """Update a stage's neurons, list in `state.fired` those that fire, and return how many."""
    counters = state.counters[0]
    key = 0, 0
    if neurons.noisy:
        key = step_key(neurons.seed, counters.sample & 0xFFFF_FFFF, counters.step & 0xFFFF_FFFF)
    runs = neurons.runs[neurons.stage_starts[stage] : neurons.stage_starts[stage + 1]]
    for run in runs:
        # Each call of `_update_run` is compiled with no trace of what its constants leave out.
        if run.noise or run.refractory:
            lost = _update_run(neurons, state, run, key, np.bool_(True), np.bool_(True))
        elif counters.charged or run.current_m != 1 << run.current_s:
            lost = _update_run(neurons, state, run, key, np.bool_(True), np.bool_(False))
        elif _is_calm(state, run):
            lost = False
            _update_calm_run(neurons, state, run)
        else:
            lost = _update_run(neurons, state, run, key, np.bool_(False), np.bool_(False))
        counters.saturated |= lost
    first, end = np.int64(runs[0].first), np.int64(runs[-1].end)
    return list_flags(state.flags, first, end, neurons.axons, state.fired)


@inlined
def _update_run(
    neurons: Neurons, state: State, run: Any, key: tuple[int, int], charged: bool, full: bool
) -> bool:
    """The update of `spikelane_regmap.neuron`. Return whether anything saturated.

    Unless `charged`, `state.currents` is 0 and stays so. Unless `full`, there is neither noise nor
    a refractory time.
    """
    # Read once: the compiler cannot know that the loop's writes leave the record alone.
    threshold, reset, drift, amplitude = run.threshold, run.reset, run.drift, run.noise
    leak_m, leak_s, current_m, current_s = run.leak_m, run.leak_s, run.current_m, run.current_s
    refractory, subtract, spiking = run.refractory, run.subtract != 0, run.spiking != 0
    lost = 0
    for n in range(run.first, run.end):
        arrived = neurons.unit * state.sums[n] + (state.currents[n] if charged else 0)
        biased = saturate(arrived) + neurons.biases[n]
        current = saturate(biased)
        lost |= (arrived ^ saturate(arrived)) | (biased ^ current)
        state.sums[n] = 0
        if charged:
            decayed = current - decay(current, current_m, current_s)
            lost |= decayed ^ saturate(decayed)
            state.currents[n] = saturate(decayed)

        before = state.potentials[n]
        summed = before + current - decay(before, leak_m, leak_s) + drift
        held = False
        if full:
            summed += draw(key[0], key[1], np.int64(n)) * amplitude >> DRAW_FRACTION
            held = state.holds[n] > 0
            summed = before if held else summed
        potential = saturate(summed)
        fires = spiking & (potential >= threshold) & (not held)
        after = (potential - reset if subtract else reset) if fires else potential
        lost |= (summed ^ potential) | (after ^ saturate(after))
        state.potentials[n], state.flags[n] = saturate(after), fires
        if full:
            state.holds[n] = refractory if fires else state.holds[n] - held
    return lost != 0


@inlined
def _is_calm(state: State, run: Any) -> bool:
    """Whether nothing can saturate. An or of numbers is no less than the largest of them."""
    potentials, sums = np.int64(0), np.int32(0)
    for n in range(run.first, run.end):
        potentials |= state.potentials[n] + CALM_POTENTIAL
        sums = np.int32(sums | np.int32(state.sums[n] ^ state.sums[n] >> 31))
    return bool(0 <= potentials <= 2 * CALM_POTENTIAL + 1 and sums < run.calm_sum)


@inlined
def _update_calm_run(neurons: Neurons, state: State, run: Any) -> None:
    """The plainest case of `_update_run`, less the saturation that is most of its work."""
    threshold, reset, drift, unit = run.threshold, run.reset, run.drift, np.int32(neurons.unit)
    leak_m, leak_s = np.int64(np.uint32(run.leak_m)), run.leak_s
    subtract, spiking = run.subtract != 0, run.spiking != 0
    for n in range(run.first, run.end):
        before = state.potentials[n]
        current = unit * state.sums[n] + neurons.biases[n]
        potential = before + current - decay(before, leak_m, leak_s) + drift
        fires = spiking & (potential >= threshold)
        state.potentials[n] = (potential - reset if subtract else reset) if fires else potential
        state.sums[n], state.flags[n] = 0, fires


@kernel
def check_currents(neurons: Neurons, state: State) -> None:
    """Flag a current that has saturated since its update, in case no other update follows."""
    lost = 0
    for n in range(len(state.potentials)):
        arrived = state.currents[n] + neurons.unit * state.sums[n]
        lost |= arrived ^ saturate(arrived)
    state.counters[0].saturated |= lost != 0
