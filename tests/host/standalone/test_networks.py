"""Generated networks against the model, in every simulator."""

import json
from dataclasses import replace

import nir
import numpy as np
import pytest

import spikelane
from spikelane import Network, Neuron, SpikelaneError
from spikelane.model import ModelEngine
from spikelane.standalone import compile_network
from spikelane.standalone.checking import run_hardware
from spikelane.standalone.simulators import missing_for, simulate
from tests.support.layered import layers, spikes_for
from tests.support.needs import case, missing
from tests.support.programs import FEATURES, random_program, random_schedule
from tests.support.small_networks import adder, named, rows

SUPPORTED = [name for name in FEATURES if name not in ("noise", "inputs_last")]
EVENT, END_OF_STEP, NEW_SAMPLE = range(3)
POTENTIAL = 2


def need(simulator):
    if lacking := missing_for(simulator):
        missing(lacking)
    return simulator


def assert_as_the_model(program, schedule, simulator, lanes=128, stalls=True):
    hardware = compile_network(program, lanes=lanes)
    silent = np.unique(program.outputs[program.neurons["spiking"][program.outputs] == 0])
    expected = ModelEngine(program).run(schedule, silent if silent.size else None)
    got = run_hardware(hardware, schedule, need(simulator), stalls=stalls)
    assert got.saturated == expected.saturated
    if not expected.saturated:
        np.testing.assert_array_equal(got.offsets, expected.offsets)
        np.testing.assert_array_equal(got.neurons, expected.neurons)
        np.testing.assert_array_equal(got.potentials, expected.potentials)
    return hardware, expected


@pytest.mark.parametrize(
    ("simulator", "neurons", "shape", "lanes", "without"),
    [
        ("myhdl", 5, "dense", 2, ("stages", "delays")),
        ("icarus", 64, "dense", 16, ("stages", "delays", "readout")),
        ("icarus", 65, "sparse", 128, ("stages",)),
        ("icarus", 66, "storm", 128, ("stages", "delays")),
        ("ghdl", 9, "funnel", 128, ("stages",)),
        ("ghdl", 70, "dense", 3, ("delays",)),
    ],
)
def test_every_feature_at_once_with_both_streams_stalling(
    simulator, neurons, shape, lanes, without
):
    rng = np.random.default_rng(neurons)
    features = set(SUPPORTED) - {"extreme", "hidden", *without}
    program = random_program(rng, neurons, 4, features=features, shape=shape)
    schedule = random_schedule(rng, program, 8, 2, "values", stimulate=False)
    hardware, expected = assert_as_the_model(program, schedule, simulator, lanes)
    assert hardware.design.direct == (neurons <= 64)
    assert len(expected.neurons)
    assert not expected.saturated


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_random_programs(seed):
    rng = np.random.default_rng(seed)
    features = [name for name in SUPPORTED if rng.random() < 0.5]
    program = random_program(rng, int(rng.integers(1, 100)), features=features)
    schedule = random_schedule(rng, program, int(rng.integers(2, 9)), stimulate=False)
    lanes = int(rng.choice([1, 3, 8, 128]))
    simulator = ("icarus", "ghdl")[seed % 2] if seed else "verilator"
    assert_as_the_model(program, schedule, simulator, lanes, stalls=seed % 3 < 2)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "most_cycles"), [("digits", 200), ("braille-subtract", 60)])
def test_a_reference_case_gives_the_spikes_of_the_model(name, most_cycles):
    folder = case(name)
    facts = json.loads((folder / "case.json").read_text())
    network = spikelane.load(folder / "model.nir", dt=facts["dt"], reset=facts["reset"])
    run = (folder / "input.parquet", facts["steps"])
    check = compile_network(network, "artix7").check(*run, simulator=need("verilator"))
    with spikelane.open(network, backend="model") as core:
        assert check.spikes.equals(core.run(*run).spikes)
    assert check.matches
    assert check.steps == facts["steps"] * facts["samples"]
    assert check.cycles_per_step < most_cycles


def test_the_longest_delay_arrives_on_time_and_a_new_sample_forgets_it():
    network = spikelane.load(dict(pre=["a"], post=["x"], weight=[1], delay=[63]), threshold=1)
    events = {"sample": [0, 0, 1], "step": [0, 10, 1], "axon": ["a"] * 3}
    check = compile_network(network).check(events, 66, simulator=need("icarus"))
    assert rows(check.spikes) == [(0, 63, "x"), (1, 64, "x")]


def test_spike_input_needs_no_multipliers_and_takes_counts_but_not_fractions():
    network, events = layers(5, 6), spikes_for(5)
    valued, plain = compile_network(network), compile_network(network, spike_input=True)
    assert valued.resources.dsp - plain.resources.dsp == 6
    counts = np.arange(len(events["axon"])) % 3
    check = plain.check({**events, "value": counts}, simulator=need("icarus"))
    assert check.matches
    assert len(check.spikes)
    with pytest.raises(
        SpikelaneError, match=r"the value 0\.5, but this hardware takes only spikes"
    ):
        plain.check({**events, "value": counts / 2})


def test_an_unknown_axon_or_kind_is_dropped_and_flagged_and_saturation_is_flagged():
    hardware, end = compile_network(adder((1, 10, 32767))), (END_OF_STEP, 0, 0)

    def run(*words):
        return simulate(hardware, np.array([*words, end]), 1, need("icarus"))

    good = run((EVENT, 1, -3))
    assert good.words.tolist() == [[POTENTIAL, 0, -30], [END_OF_STEP, 0, 0]]
    assert (good.bad_input, good.saturated) == (False, False)
    for word in ((EVENT, 3, 1), (3, 0, 1)):
        bad = run(word, (EVENT, 1, -3))
        assert bad.bad_input
        assert bad.words.tolist() == good.words.tolist()
    assert run((EVENT, 0, 5), (NEW_SAMPLE, 0, 0)).words[0, 2] == 0
    # Enough to pass the potential's 36 bits, and enough to wrap the sum round to almost nothing.
    for count in (33, 256):
        assert run(*[(EVENT, 2, 32767)] * count).saturated


def test_a_check_finds_a_wrong_weight():
    hardware = compile_network(named())
    hardware.roms[0]["weights"].words[:] = [0] * len(hardware.roms[0]["weights"].words)
    check = hardware.check({"step": [2], "axon": ["a"]}, simulator=need("icarus"))
    assert not check.matches
    assert "differs from the model from sample 0, step 2" in str(check)


def test_a_sparse_layer_stores_only_its_weights_and_so_fits():
    hardware = compile_network(layers(2000, 2000, density=0.01))
    assert len(hardware.roms[0]["weights"].words) == hardware.design.layers[0].synapses <= 40_000
    assert hardware.resources.bram36 < 40


def test_lanes_give_way_before_a_network_is_refused():
    # 128 multipliers would leave too few DSP slices for two layers that both hear the input.
    network = layers(10, 128)
    network.add_population("other", 128, Neuron(leak=0.1))
    network.connect("p0", "other", np.full((128, 10), 0.3))
    network.connect("p1", "other", np.full((128, 128), 0.1))
    assert compile_network(network, "versal").resources.dsp > 240
    assert compile_network(network, "artix7").resources.dsp <= 240


def test_a_network_that_does_not_fit_is_refused_with_the_figures():
    network = layers(784, 512)
    with pytest.raises(SpikelaneError, match=r"not fit artix7: it needs 17\d(.5)? BRAM36 of 135"):
        compile_network(network, "artix7")
    assert compile_network(network, "kintex-ultrascale-plus").resources.bram36 <= 600


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        (named(mode="cascade"), {}, "cascade mode"),
        (adder(inputs_last=True), {}, "inputs last"),
        (layers(2, 2, neuron=Neuron(noise=0.1)), {}, r"p1\[0\] has noise"),
        (named(), dict(target="spartan"), "no target 'spartan'; choose from artix7"),
        (named(), dict(target=["artix7"]), r"no target \['artix7'\]"),
        (named(), dict(lanes=0), "lanes is 0"),
        (Network(), {}, "no (neurons|population)"),
    ],
)
def test_refusals(network, options, message):
    with pytest.raises(SpikelaneError, match=message):
        compile_network(network, **options)


def test_a_folder_beneath_a_file_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(SpikelaneError, match=r"rtl: cannot write there \(Not a directory\)"):
        compile_network(named()).write(tmp_path / "file" / "rtl")


def test_an_event_on_a_neuron_is_refused():
    with pytest.raises(SpikelaneError, match="names the neuron 'x'"):
        compile_network(named()).check({"step": [0], "axon": ["x"]})


def test_the_same_network_gives_the_same_text():
    hardware = compile_network(adder())
    assert hardware.sources("verilog") == replace(hardware).sources("verilog")


@pytest.mark.skipif(not hasattr(nir, "EventData"), reason="this nir has no event data")
def test_a_check_bins_nir_data_by_the_networks_step():
    data = nir.EventData(np.array([[1]]), np.array([[0.0025]]), n_neurons=3, t_max=0.004)
    check = compile_network(adder(dt=0.001)).check(data, simulator="myhdl")
    assert check.matches and check.spikes["value"].to_pylist() == [0, 0, 10, 10]
