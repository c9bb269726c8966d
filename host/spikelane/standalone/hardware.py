"""A network compiled for a part: its design, what it needs, and its files."""

from __future__ import annotations

import os
import tempfile
from dataclasses import astuple, dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spikelane import loading
from spikelane.compiler.reporting import aligned
from spikelane.image import Image
from spikelane.program import Program
from spikelane.standalone.planning import Stage, check_supported, plan, split_stages
from spikelane.standalone.resources import NAMES, Resources, estimate, find_target
from spikelane.standalone.tables import fill_roms
from spikelane_hw.hdl_text import SUFFIXES, VHDL_PACKAGE, VHDL_PACKAGE_FILE, Language
from spikelane_hw.standalone.conversion import port_names
from spikelane_hw.standalone.design import Design, Roms
from spikelane_hw.standalone.identifiers import check_module_name
from spikelane_hw.standalone.network import layer_name, network_modules, network_ports
from spikelane_regmap.arguments import whole_number
from spikelane_regmap.errors import SpikelaneError
from spikelane_regmap.presets import DEFAULT_PRESET

if TYPE_CHECKING:
    from spikelane.standalone.checking import Check

DEFAULT_NAME, DEFAULT_LANES, MOST_LANES = "spikelane_network", 128, 1024
_ROM_FILES = ("mem", "coe", "mif")


def compile_network(
    model: Any,
    target: str = "artix7",
    *,
    name: str = DEFAULT_NAME,
    unit: int | None = None,
    lanes: int = DEFAULT_LANES,
    spike_input: bool = False,
    **options: Any,
) -> Hardware:
    """Compile whatever `spikelane.load` takes, with its options, and refuse what does not fit.

    A dense layer adds up to `lanes` weights a clock, or fewer if only so it fits. With
    `spike_input`, events carry no values and the first layer needs no multipliers.
    """
    part, most_lanes = find_target(target), whole_number("lanes", lanes, 1, MOST_LANES)
    if isinstance(model, Program):
        model = Image(model, DEFAULT_PRESET)  # It is never laid out, so any preset will do.
    loaded = loading.load(model, **options)
    program = loading.quantised(loaded, unit)
    check_supported(program)
    stages, tried = split_stages(program), []
    while most_lanes:
        design = plan(program, stages, most_lanes, part.uram > 0, spike_input)
        tried.append(sum(estimate(design, stages), Resources()))
        if not tried[-1].beyond(part):
            check_module_name(name, port_names(network_ports(design)))
            dt = None if isinstance(loaded, Image) else loaded.dt
            return Hardware(program, design, stages, target, name, spike_input, dt)
        most_lanes //= 2
    least = min(tried, key=lambda need: (len(need.beyond(part)), need.bram36))
    raise SpikelaneError(
        f"The network does not fit {target}: it needs {' and '.join(least.beyond(part))}; "
        "choose a larger target, prune it, or run it on the core, which keeps weights in DRAM."
    )


@dataclass(frozen=True, eq=False, repr=False)
class Hardware:
    """`compile_network` makes one. Printed, it says what each layer is and needs."""

    program: Program
    design: Design
    stages: list[Stage]
    target: str
    name: str
    """Of the top module, and the start of every other's."""
    spike_input: bool
    dt: float | None
    """The seconds that a step stands for, if the network says."""

    @property
    def resources(self) -> Resources:
        return sum(self._needs, Resources())

    @cached_property
    def _needs(self) -> list[Resources]:
        return estimate(self.design, self.stages)

    @cached_property
    def roms(self) -> list[Roms]:
        return [fill_roms(*pair) for pair in zip(self.design.layers, self.stages, strict=True)]

    def sources(self, language: Language) -> dict[str, str]:
        """The text of each source file by its name, in the order to compile them."""
        known = vars(self).setdefault("_sources", {})
        if language not in known:
            modules = network_modules(self.design, self.roms, self.name, language)
            package = {VHDL_PACKAGE_FILE: VHDL_PACKAGE} if language == "vhdl" else {}
            known[language] = package | {n + SUFFIXES[language]: t for n, t in modules.items()}
        return known[language]

    def rom_files(self, *formats: str) -> dict[str, str]:
        return {
            f"{layer_name(self.name, number)}_{part}.{suffix}": getattr(contents, suffix)()
            for number, roms in enumerate(self.roms)
            for part, contents in roms.items()
            for suffix in formats
        }

    def files(self) -> dict[str, str]:
        """Every file's text by its name. A `.f` file lists one language's sources in order."""
        files = self.rom_files(*_ROM_FILES)
        for language in ("verilog", "vhdl"):
            files |= self.sources(language)
            files[f"{language}.f"] = "".join(f"{name}\n" for name in self.sources(language))
        return {**files, "report.txt": f"{self}\n"}

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write `files`. None replaces an earlier one until all have been written."""
        place = Path(folder).expanduser()
        if place.exists() and not place.is_dir():
            raise SpikelaneError(f"{folder}: this is a file; give a folder.")
        files = self.files()
        try:
            place.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".spikelane-", dir=place) as drafts:
                for name, text in files.items():
                    Path(drafts, name).write_text(text)
                return [Path(drafts, name).replace(place / name) for name in files]
        except OSError as error:
            raise SpikelaneError(
                f"{folder}: cannot write there ({error.strerror or error}); choose another place."
            ) from error

    def check(
        self,
        events: Any,
        steps: int | None = None,
        samples: int | None = None,
        simulator: str = "auto",
    ) -> Check:
        """Run events, as `Core.run` takes them, through the simulated hardware and the model."""
        from spikelane.standalone.checking import check, prepare

        return check(self, *prepare(self, events, steps, samples), simulator)

    def __repr__(self) -> str:
        design, part = self.design, find_target(self.target)
        rows = [["layer", "neurons", "weights", "stored", "lanes", "updaters", "state", *NAMES]]
        for number, (layer, stage) in enumerate(zip(design.layers, self.stages, strict=True)):
            members = range(stage.first, stage.first + layer.size)
            names = [group.name for group in self.program.populations if group.first in members]
            rows.append(
                [
                    f"{number}: {', '.join(map(ascii, names)):.32}",
                    *(f"{layer.size:,}", f"{layer.synapses:,}"),
                    "sparse" if layer.sparse else "dense",
                    *(str(layer.lanes), str(layer.updaters), layer.storage.strategy),
                    *_cells(self._needs[number]),
                ]
            )
        rows.append(["estimated total", *[""] * 6, *_cells(self.resources)])
        rows.append([f"{self.target} has", *[""] * 6, *_cells(part)])
        wiring = "wired directly" if design.direct else "on an address-event bus"
        value = "Events are plain spikes"
        if not self.spike_input:
            value = f"An input value of 1 travels as {design.unit}"
        heading = f"{self.name}: {design.axons:,} axons and {design.neurons:,} neurons, {wiring}."
        return "\n".join([f"{heading} {value}.", "", *aligned(rows)])


def _cells(resources: Resources) -> list[str]:
    return [f"{amount:,.10g}" for amount in astuple(resources)]
