"""The parts that hardware is generated for, and an estimate of what a design takes of them."""

from __future__ import annotations

from dataclasses import astuple, dataclass

from spikelane.standalone.planning import Stage
from spikelane.standalone.tables import stored_shapes
from spikelane_hw.fifo import DEEPEST_IN_LOGIC
from spikelane_hw.standalone.design import Design, Layer
from spikelane_hw.standalone.rom import SHALLOW
from spikelane_hw.standalone.storage import bank_depths, bram_tiles, ram_tiles
from spikelane_hw.stream import bits_for
from spikelane_regmap.errors import SpikelaneError
from spikelane_regmap.neuron import STATE

NAMES = ("BRAM36", "URAM", "DSP", "LUT")

# Rough figures, fitted to Yosys's counts for the 7 series.
_LUTS_PER_SUM_BIT, _LUTS_PER_UPDATER, _LUTS_PER_OWN_DECAY, _LUTS_PER_LAYER = 1, 350, 200, 500
_BITS_PER_ROM_LUT, _BITS_PER_RAM_LUT, _BITS_PER_REGISTER_LUT = 64, 32, 3


@dataclass(frozen=True)
class Resources:
    """Block RAM counts in 36K tiles, of which an 18K tile is half."""

    bram36: float = 0
    uram: int = 0
    dsp: int = 0
    luts: int = 0

    def __add__(self, other: Resources) -> Resources:
        return Resources(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def beyond(self, part: Resources) -> list[str]:
        """What there is too little of."""
        amounts = zip(NAMES, astuple(self), astuple(part), strict=True)
        return [f"{need:,g} {name} of {have:,}" for name, need, have in amounts if need > have]


TARGETS = {
    "artix7": Resources(135, 0, 240, 63_400),
    "kintex-ultrascale-plus": Resources(600, 80, 2_928, 298_560),
    "versal": Resources(967, 463, 1_968, 899_840),
    "pynq-z2": Resources(140, 0, 220, 53_200),
    "kv260": Resources(144, 64, 1_248, 117_120),
    "zcu104": Resources(312, 96, 1_728, 230_400),
}
"""The first three are the XC7A100T, the KU11P and the VC1902."""


def find_target(name: str) -> Resources:
    if not isinstance(name, str) or name not in TARGETS:
        raise SpikelaneError(f"There is no target {name!r}; choose from {', '.join(TARGETS)}.")
    return TARGETS[name]


def estimate(design: Design, stages: list[Stage]) -> list[Resources]:
    """For each layer."""
    return [_layer(*pair, design) for pair in zip(design.layers, stages, strict=True)]


def _layer(layer: Layer, stage: Stage, design: Design) -> Resources:
    total = _arithmetic(layer)
    for depth, width in stored_shapes(layer, stage):
        if depth <= SHALLOW:
            total += Resources(luts=width * depth // _BITS_PER_ROM_LUT)
        else:
            total += Resources(bram36=bram_tiles(depth, width, writable=False))
    total += _ram(layer.groups, layer.updaters * layer.state.width, layer.state_style)
    total += _ram(layer.rows * layer.slots, layer.lanes * layer.sum_bits, layer.sum_style)
    style = "distributed" if layer.queue_depth <= DEEPEST_IN_LOGIC else "block"
    if not design.direct and layer.shared.get("spiking", 1):
        total += _ram(layer.queue_depth, bits_for(layer.groups) + layer.updaters, style)
    if layer.readout:
        total += _ram(layer.queue_depth, len(design.events().source) + STATE.width, style)
    return total


def _ram(depth: int, width: int, style: str) -> Resources:
    if style in ("block", "ultra"):
        tiles = ram_tiles(bank_depths(depth, width, style), width, style)
        return Resources(bram36=tiles) if style == "block" else Resources(uram=int(tiles))
    if style == "registers":
        return Resources(luts=(depth - 1) * width // _BITS_PER_REGISTER_LUT)
    return Resources(luts=-(-depth // _BITS_PER_RAM_LUT) * width)


def _arithmetic(layer: Layer) -> Resources:
    factors = [layer.shared.get(name, -1) for name in ("leak_m", "current_m")]
    multiplied = sum(factor < 0 or factor.bit_count() > 1 for factor in factors)
    shifted = sum(name not in layer.shared for name in ("leak_s", "current_s"))
    luts = _LUTS_PER_LAYER + layer.lanes * layer.sum_bits * _LUTS_PER_SUM_BIT
    luts += layer.updaters * (_LUTS_PER_UPDATER + shifted * _LUTS_PER_OWN_DECAY)
    return Resources(dsp=layer.lanes * layer.valued + 2 * multiplied * layer.updaters, luts=luts)
