"""Helpers that deliver some of one sample's spikes never show in what it gives."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from spikelane.model import ModelEngine, team
from spikelane.program import Synapses
from tests.support.programs import FEATURES, assert_same_activity, random_program, random_schedule


@pytest.fixture
def helpers(monkeypatch):
    """Have every run helped. The list takes each helper's state."""
    states, new_state = [], team.new_state

    def noted(*arguments):
        states.append(new_state(*arguments))
        return states[-1]

    monkeypatch.setattr(team, "new_state", noted)
    monkeypatch.setattr(team, "LEAST_SYNAPSES", 1)
    monkeypatch.setattr(team, "LEAST_VISITS", 1)
    return states


def wired(rng, program, targets, weights, delayed=False):
    """The program, with a row of targets and of weights for each source."""
    starts = np.arange(len(targets) + 1) * targets.shape[1]
    delays = np.zeros(targets.shape, np.uint8)
    delays[:, -3:] = rng.integers(1, 9, (len(targets), 1))
    columns = targets.astype(np.uint32).ravel(), weights.astype(np.int16).ravel()
    synapses = Synapses(starts, *columns, delays.ravel() if delayed else None)
    return replace(program, synapses=synapses)


def compare_until_helped(rng, program, helpers, threads, steps):
    """On a busy machine a helper may come too late for a run, so there are several."""
    alone, together = (ModelEngine(program, 5, threads=count) for count in (1, threads))
    watch = np.arange(min(len(program.neurons), 1000))
    for run in range(200):
        schedule = random_schedule(rng, program, steps, samples=0, inputs="all")
        assert_same_activity(together.run(schedule, watch), alone.run(schedule, watch))
        np.testing.assert_array_equal(together.read_state(watch), alone.read_state(watch))
        if run and any(state.counters["work"] for state in helpers):
            return
    pytest.fail("No helper delivered a spike.")


@pytest.mark.parametrize("threads", [2, 4])
@pytest.mark.parametrize("delayed", [False, True])
def test_helpers_change_neither_the_result_nor_the_state_left(helpers, threads, delayed):
    rng = np.random.default_rng(threads)
    features = [name for name in FEATURES if name not in ("extreme", "refractory")]
    program = random_program(rng, 1000, 20, features=features, shape="funnel")
    targets = np.sort([rng.choice(1000, 100, replace=False) for _ in range(1020)])
    program = wired(rng, program, targets, rng.integers(-400, 1000, targets.shape), delayed)
    compare_until_helped(rng, program, helpers, threads, steps=100)


@pytest.mark.parametrize("neurons", [40_000, 70_000])
def test_shared_sums_do_not_overflow(helpers, neurons):
    """Every neuron fires at the first with the largest weight, from stages of these sizes."""
    rng = np.random.default_rng(0)
    program = random_program(rng, neurons + 30_000, 1, features=["leak"], shape="funnel")
    count = len(program.neurons)
    program.neurons["threshold"], program.neurons["spiking"][0] = -(2**35), 0
    targets = np.tile([0, 500, 900, 1300], (count + 1, 1))
    program = wired(rng, program, targets, np.full(targets.shape, 32767))
    program = replace(program, stage_ends=np.array([1, neurons, count]), outputs=np.array([1]))
    compare_until_helped(rng, program, helpers, threads=2, steps=6)


def test_an_interrupted_run_leaves_no_helper_behind(helpers):
    def interrupt(rows):
        raise KeyboardInterrupt

    rng = np.random.default_rng(2)
    program = random_program(rng, 400, features=[], shape="funnel")
    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        ModelEngine(program, threads=3).run(random_schedule(rng, program, 9, 1), None, interrupt)
    assert helpers and set(threading.enumerate()) <= before
