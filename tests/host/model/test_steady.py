"""Input that changes little from step to step, which the model delivers by its changes."""

from dataclasses import replace

import numpy as np
import pytest

from spikelane.engine import Schedule
from spikelane.model import ModelEngine
from tests.support.programs import FEATURES, assert_same_activity, random_program
from tests.support.reference import ReferenceEngine


def schedule_of(rows, unit, samples=1):
    sources = np.concatenate(rows).astype(np.uint32)
    starts = np.arange(len(rows)) % -(-len(rows) // samples) == 0
    values = np.broadcast_to(np.int16(unit), len(sources))
    return Schedule(np.cumsum([0, *map(len, rows)]), sources, values, starts)


def drifting(rng, axons, steps, chances):
    on = rng.random(axons) < 0.6
    for _ in range(steps):
        on ^= rng.random(axons) < rng.choice(chances)
        yield np.flatnonzero(on)


def holds_input(model):
    return model._state.counters["held_events"][0] > 0


@pytest.mark.parametrize("seed", range(16))
def test_drifting_input_with_every_kind_of_interruption(seed):
    rng = np.random.default_rng(seed)
    axons, neurons = int(rng.choice([64, 65, 130, 600])), int(rng.integers(40, 70))
    features = [name for name in FEATURES if name != "delays" and rng.random() < 0.4]
    program = random_program(rng, neurons, axons, features=features, shape="dense")
    program.synapses.weights[:] //= 64
    if seed % 2:  # Few enough delays that the rest of each list stays dense.
        delays = np.zeros(len(program.synapses.weights), np.uint8)
        delays[program.synapses.starts[1:] - 1] = 2
        program = replace(program, synapses=replace(program.synapses, delays=delays))
    model, reference = ModelEngine(program, seed), ReferenceEngine(program, seed)
    for run in range(2):
        rows = list(drifting(rng, axons, 14, [0, 0.03, 0.03, 0.3, 0.9]))
        rows[2], rows[4] = rows[2][:1], np.sort(np.append(rows[4], rows[4][:2]))
        if len(program.stage_ends) == 1:
            rows[6] = np.append(rows[6], axons + 1)
        rows[-1] = np.arange(axons)
        schedule = schedule_of(rows, program.unit, samples=2)
        if run:
            schedule = replace(schedule, values=schedule.values.copy())
            schedule.values[schedule.offsets[9] - 1] += 1
        watch = np.arange(neurons)
        expected = reference.run(schedule, watch)
        assert_same_activity(model.run(schedule, watch), expected)
        assert holds_input(model) and not expected.saturated


def counting(axons, weight):
    """Neurons that only add up their input."""
    program = random_program(np.random.default_rng(0), 32, axons, features=[], shape="dense")
    program.neurons["spiking"], program.synapses.weights[:] = 0, weight
    return program


def test_a_weight_written_between_like_steps_counts_at_once():
    program = counting(64, 1)
    model, row = ModelEngine(program), schedule_of([np.arange(64)], 1)
    before = model.run(row, np.arange(32))
    assert holds_input(model)
    program.synapses.weights[:] = 3
    model.refresh_weights(np.arange(len(program.synapses.weights)))
    assert (model.run(row, np.arange(32)).potentials == 3 * before.potentials).all()


def test_the_totals_may_wrap():
    program, rng = counting(1000, 32767), np.random.default_rng(1)
    schedule = schedule_of(list(drifting(rng, 1000, 1200, [0.3])), 1)
    model = ModelEngine(program, threads=1)
    activity = model.run(schedule, np.arange(32))
    assert model._state.held.totals.min() < 0, "they must have wrapped"
    assert activity.potentials[-1].sum() == 32767 * activity.synaptic_events
    assert activity.synaptic_events == np.diff(program.synapses.starts)[schedule.sources].sum()
