"""Single modules as text: a neuron, an array of neurons, and a ROM of weights."""

from __future__ import annotations

from typing import Any

import numpy as np

from spikelane import limits
from spikelane.standalone.equations import EquationNeuron, from_equations
from spikelane.standalone.fixed_point import DEFAULT_WIDTH, WIDEST, FixedNeuron
from spikelane_hw.hdl_text import SUFFIXES, Language
from spikelane_hw.standalone.conversion import to_single_file
from spikelane_hw.standalone.datapath import Datapath
from spikelane_hw.standalone.identifiers import check_module_name, check_spelling
from spikelane_hw.standalone.neurons import (
    Rule,
    array_ports,
    neuron_array,
    neuron_ports,
    single_neuron,
)
from spikelane_hw.standalone.rom import Contents, rom
from spikelane_hw.standalone.storage import RAM_STYLES, storage_recommendation
from spikelane_hw.stream import signed
from spikelane_regmap.arguments import whole_number
from spikelane_regmap.errors import SpikelaneError

ROM_FORMATS = (*SUFFIXES, "coe", "mif", "mem")
ARRAY_WIDTH = 16
_INPUT_SHIFT, _LEAK_SHIFT = 4, 3
_IZHIKEVICH_INTEGER_BITS = 8


def compile_to_verilog(
    neuron: EquationNeuron | FixedNeuron,
    module_name: str = "equation_neuron",
    data_width: int | None = None,
    fraction: int | None = None,
) -> str:
    """A module that takes one step a clock. The format is Q16.16 unless given."""
    return _neuron_text(_fixed(neuron, data_width, fraction), module_name, "verilog")


def compile_to_vhdl(
    neuron: EquationNeuron | FixedNeuron,
    module_name: str = "equation_neuron",
    data_width: int | None = None,
    fraction: int | None = None,
) -> str:
    """The twin of `compile_to_verilog`, in VHDL-2008."""
    return _neuron_text(_fixed(neuron, data_width, fraction), module_name, "vhdl")


def generate_bram_array(
    module_name: str = "neuron_array",
    neuron_count: int = 1024,
    data_width: int | None = None,
    state_vars: int | EquationNeuron | FixedNeuron = 1,
    *,
    neuron: EquationNeuron | FixedNeuron | None = None,
    fraction: int | None = None,
    has_uram: bool = False,
    language: Language = "verilog",
) -> str:
    """An array that updates one neuron a clock, with its state where it is recommended.

    One state variable is a LIF neuron and two are an Izhikevich neuron, of 16 bits unless given.
    A neuron from `from_equations` may stand in their place, or be given as `neuron`.
    """
    count = whole_number("neuron_count", neuron_count, 1, limits.NEURONS.most)
    if neuron is None and isinstance(state_vars, EquationNeuron | FixedNeuron):
        neuron = state_vars
    if neuron is not None:
        rule = _fixed(neuron, data_width, fraction).rule
    else:
        width = ARRAY_WIDTH if data_width is None else data_width
        rule = built_in_rule(whole_number("state_vars", state_vars, 1, 2), width, fraction)
    if len(rule.inputs) != 1:
        raise SpikelaneError(
            f"The neuron has {len(rule.inputs)} inputs, and an array has one, I_global."
        )
    storage = storage_recommendation(count, rule.width * len(rule.states), has_uram)
    style = RAM_STYLES[storage.strategy]
    ports, fixed = array_ports(rule, count), dict(rule=rule, count=count, style=style)
    return to_single_file(module_name, language, neuron_array, ports, **fixed)


def generate_weight_rom(
    weights: Any,
    module_name: str = "weight_rom",
    data_width: int = 16,
    output_format: str = "verilog",
) -> str:
    """Whole-number weights, sources by targets, at the address `source * targets + target`."""
    check_module_name(module_name)
    if output_format not in ROM_FORMATS:
        raise SpikelaneError(
            f"output_format is {output_format!r:.40}; choose from {', '.join(ROM_FORMATS)}."
        )
    width = whole_number("data_width", data_width, 1, WIDEST)
    contents = Contents([weight & (1 << width) - 1 for weight in _weights(weights, width)], width)
    if output_format not in SUFFIXES:
        return getattr(contents, output_format)()
    ports = {**contents.ports(), "data": signed(width)}
    language: Language = "vhdl" if output_format == "vhdl" else "verilog"
    return to_single_file(module_name, language, rom, ports, contents=contents)


def built_in_rule(state_vars: int, width: int, fraction: int | None = None) -> Rule:
    """The step of an array's own LIF or Izhikevich neuron."""
    if state_vars == 1:
        if fraction is not None:
            raise SpikelaneError("The LIF array computes in whole numbers; leave fraction out.")
        return _shift_lif(whole_number("data_width", width, 4, WIDEST))
    width = whole_number("data_width", width, _IZHIKEVICH_INTEGER_BITS, WIDEST)
    if fraction is None:
        fraction = min(width // 2, width - _IZHIKEVICH_INTEGER_BITS)
    regular_spiking = from_equations(
        "dv/dt = 0.04*v**2 + 5*v + 140 - u + I; du/dt = 0.02*(0.2*v - u)",
        threshold="v >= 30",
        reset="v = -65; u += 8",
        init={"v": -65, "u": -13},
        dt=0.5,
    )
    return FixedNeuron(regular_spiking, width, fraction).rule


def _shift_lif(width: int) -> Rule:
    # With an input only as wide as v, v would settle just short of the threshold and never fire.
    graph, v, current = Datapath(2, width + _INPUT_SHIFT), 0, 1
    charged = graph.add("add", v, graph.shift(current, -_INPUT_SHIFT))
    level = graph.add("subtract", charged, graph.shift(v, -_LEAK_SHIFT))
    spike = graph.add("at_least", level, graph.constant(1 << width - 2))
    kept = graph.clamp(level, -(1 << width - 1), (1 << width - 1) - 1)
    updated = graph.add("choose", spike, graph.constant(0), kept)
    return Rule(graph, ("v",), ("I",), (0,), (updated,), spike, width)


def _fixed(
    neuron: EquationNeuron | FixedNeuron, width: int | None, fraction: int | None
) -> FixedNeuron:
    if not isinstance(neuron, FixedNeuron):
        return FixedNeuron(neuron, DEFAULT_WIDTH if width is None else width, fraction)
    if width not in (None, neuron.data_width) or fraction not in (None, neuron.fraction):
        raise SpikelaneError(
            f"The neuron is in {neuron.format}; leave data_width and fraction out."
        )
    return neuron


def _neuron_text(neuron: FixedNeuron, name: str, language: Language) -> str:
    rule = neuron.rule
    for what, names in (("state variable", rule.states), ("input", rule.inputs)):
        by_lower_case: dict[str, str] = {}
        for one in names:
            other = by_lower_case.setdefault(check_spelling(one, what).lower(), one)
            if other != one:
                raise SpikelaneError(f"{other} and {one} are one name in VHDL; rename either.")
    text = to_single_file(name, language, single_neuron, neuron_ports(rule), rule=rule)
    comment = "//" if language == "verilog" else "--"
    return f"{comment} Words are signed {neuron.format}, and dt is {neuron.neuron.dt:g}.\n{text}"


def _weights(weights: Any, width: int) -> list[int]:
    advice = "give a row for each source, all with one weight for each target"
    try:
        matrix = np.array(weights.toarray() if hasattr(weights, "toarray") else weights, object)
    except ValueError as error:
        raise SpikelaneError(f"The weights are arrays of different shapes; {advice}.") from error
    if matrix.ndim != 2 or not matrix.size:
        raise SpikelaneError(f"The weights have the shape {matrix.shape}; {advice}.")
    least, most = -(1 << width - 1), (1 << width - 1) - 1
    flat = matrix.ravel().tolist()
    for address, weight in enumerate(flat):
        number = isinstance(weight, int | float | np.integer | np.floating)
        if not number or not least <= weight <= most or weight != int(weight):
            source, target = divmod(address, matrix.shape[1])
            raise SpikelaneError(
                f"The weight from source {source} to target {target} is "
                f"{weight if number else repr(weight)!s:.40}; {width} bits hold a whole number "
                f"from {least} to {most}."
            )
    return [int(weight) for weight in flat]
