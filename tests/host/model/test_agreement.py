"""The model against the plain reference, on random programs."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from spikelane.model import ModelEngine
from tests.support.programs import (
    FEATURES,
    SHAPES,
    assert_same_activity,
    random_program,
    random_schedule,
    random_watch,
)
from tests.support.reference import ReferenceEngine


def run_both(rng, program, runs=3, **schedule_options):
    """Compare a few runs, each going on from the last or not. Return the spikes compared."""
    seed = int(rng.integers(2**32))
    model, reference = ModelEngine(program, seed), ReferenceEngine(program, seed)
    everyone, spikes = np.arange(len(program.neurons)), 0
    for _ in range(runs):
        samples = int(rng.integers(0, 3))
        schedule = random_schedule(rng, program, samples=samples, **schedule_options)
        watch = random_watch(rng, program)
        got, expected = model.run(schedule, watch), reference.run(schedule, watch)
        if got.saturated or expected.saturated:
            # The model sums before it saturates, so it may be spared where the core is not.
            assert expected.saturated
            break
        assert_same_activity(got, expected)
        np.testing.assert_array_equal(model.read_state(everyone), reference.read_state(everyone))
        spikes += len(got.neurons)
        meddle(rng, program, model, reference)
    return spikes


def meddle(rng, program, *engines):
    """Write some potentials, and weaken some weights, as a user does between runs."""
    neurons = np.flatnonzero(rng.random(len(program.neurons)) < 0.2)
    potentials = rng.integers(-2000, 2000, len(neurons))
    weights = program.synapses.weights
    synapses = np.flatnonzero(rng.random(len(weights)) < 0.2)
    weights[synapses] = weights[synapses] * rng.choice([0, 0.5], len(synapses))
    for engine in engines:
        engine.write_potentials(neurons, potentials)
        engine.refresh_weights(synapses)
        np.testing.assert_array_equal(engine.read_weights(np.arange(len(weights))), weights)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("constant", ["bias", "drift", "reset"])
def test_saturation_is_skipped_only_where_it_cannot_happen(sign, constant):
    rng = np.random.default_rng(0)
    program = replace(random_program(rng, 1, 64, features=[], shape="funnel"), unit=16384)
    program.synapses.weights[:] = sign * 32767
    program.neurons["subtract"], program.neurons["threshold"] = 1, -(2**35)
    everything, saturations = random_schedule(rng, program, 1, 0, "all"), set()
    for size, before, spikes in itertools.product(
        [0, 2**30, 2**33, 2**34], [0, 2**34 - 1, 2**34 + 1, 7 * 2**32, 2**35 - 1], [0, 7, 9, 30]
    ):
        program.neurons[constant] = sign * size * (-1 if constant == "reset" else 1)
        sources, values = everything.sources[:spikes], everything.values[:spikes]
        row = replace(everything, offsets=np.array([0, spikes]), sources=sources, values=values)
        model = ModelEngine(program)
        model.write_potentials([0], sign * before)
        activity = model.run(row, np.array([0]))
        exact = sign * (before + size + spikes * 32767 * 16384)
        assert activity.potentials == np.clip(exact, -(2**35), 2**35 - 1)
        assert activity.saturated == (activity.potentials != exact)
        saturations.add(activity.saturated)
    assert saturations == {False, True}


@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature_alone(feature):
    rngs = [np.random.default_rng([seed, FEATURES.index(feature)]) for seed in range(4)]
    assert sum(run_both(rng, random_program(rng, features=[feature])) for rng in rngs) > 0


@pytest.mark.parametrize("mode", ["lockstep", "cascade"])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "seeds", [range(12), pytest.param(range(12, 200), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_random_mixtures(mode, shape, seeds):
    rngs = [np.random.default_rng([seed, SHAPES.index(shape)]) for seed in seeds]
    assert sum(run_both(rng, random_program(rng, mode=mode, shape=shape)) for rng in rngs) > 0


@pytest.mark.parametrize("shape", ["sparse", "dense", "storm"])
def test_programs_larger_than_a_batch_of_lists(shape):
    rng = np.random.default_rng(3)
    program = random_program(rng, 700, 600, features=["leak", "stages", "unit"], shape=shape)
    assert run_both(rng, program, runs=2, steps=3, inputs="all") > 0


@pytest.mark.parametrize("target", [255, 256, 65_535, 65_536])
def test_the_last_neuron_is_reached_whatever_the_width_of_its_number(target):
    rng = np.random.default_rng(target)
    program = random_program(rng, target + 1, 2, features=[], shape="funnel")
    synapses = replace(program.synapses, targets=np.full_like(program.synapses.targets, target))
    synapses.weights[:] = 1
    program = replace(program, synapses=synapses)
    program.neurons["threshold"] = 2
    activity = ModelEngine(program).run(random_schedule(rng, program, 1, 1, "all"))
    assert activity.neurons.tolist() == [target]
