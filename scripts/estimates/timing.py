"""Place and route on a Lattice ECP5, the largest part that open tools can time."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from estimates.placement import place
from estimates.tools import run_tool, run_yosys

PART = "ECP5-85F, speed grade 8"
_MAPPING = "+&sweep;&synch2;&if,-W,800;&st;&dch;&if,-W,800;&mfs"
"""For ABC, which by default allows 0.3 ns for a wire, under half of what one takes."""
_PART_FLAGS = ("--85k", "--speed", "8", "--package", "CABGA756")
_MULTIPLIER_CONTROL = re.compile(r"(CLK|CE|RST)\d")
_SYNTHESIS_SUFFIX = re.compile(
    r"(_(TRELLIS|LUT4|CCU2C|PFUMX|L6MUX21|DP16KD|MULT18X18D)|[.$\[]\d).*"
)


@dataclass(frozen=True)
class Timing:
    megahertz: float
    start: str
    end: str
    logic_ns: float
    routing_ns: float
    cells: Mapping[str, tuple[int, int]]
    """How many of each kind are used, and how many there are."""


def harness(top: str, clock: str, inputs: Mapping[str, int], outputs: Mapping[str, int]) -> str:
    """Verilog that brings a design with ports of these widths down to three pins.

    Each input has a register of its own, and each output is folded into one, so no logic can be
    optimised away. Both chains are exclusive-ors, which no register of the design can merge with.
    """
    wires = [f".{clock}(clock)"]
    for vector, widths in (("given", inputs), ("seen", outputs)):
        low = 0
        for name, width in widths.items():
            wires.append(f".{name}({vector}[{low + width - 1}:{low}])")
            low += width
    given, seen = sum(inputs.values()), sum(outputs.values())
    return f"""module harness(input clock, input serial_in, output serial_out);
reg [{given - 1}:0] given = 0;
reg [{seen - 1}:0] folded = 0;
wire [{seen - 1}:0] seen;
always @(posedge clock) begin
    given <= given ^ (given << 1 | serial_in);
    folded <= seen ^ (folded << 1);
end
assign serial_out = folded[{seen - 1}];
{top} core({", ".join(wires)});
endmodule
"""


def place_and_route(
    sources: Sequence[Path], wrapper: str, megahertz: float, seed: int, folder: Path
) -> Timing:
    """Time `sources` inside the `harness` that `wrapper` holds."""
    (folder / "harness.v").write_text(wrapper, encoding="utf-8")
    synthesis = [
        f'scratchpad -set abc9.script "{_MAPPING}"',
        "synth_ecp5 -nowidelut -top harness -json netlist.json",
    ]
    run_yosys([*sources, folder / "harness.v"], synthesis, folder, "netlist.log")
    flags = [*_PART_FLAGS, "--freq", str(megahertz), "--seed", str(seed), "--timing-allow-fail"]
    packing = "--json netlist.json --pack-only --write packed.json"
    run_tool("nextpnr-ecp5", [*flags, *packing.split()], folder, "packing.log")
    _place(folder, 1000 / megahertz, seed)
    routing = "--json placed.json --no-pack --tmg-ripup --report timing.json"
    run_tool("nextpnr-ecp5", [*flags, *routing.split()], folder, "timing.log")
    return read_report(json.loads((folder / "timing.json").read_text(encoding="utf-8")))


def _place(folder: Path, period: float, seed: int) -> None:
    """Give the cells their sites as constraints, which nextpnr refuses if any is not legal."""
    packed = json.loads((folder / "packed.json").read_text(encoding="utf-8"))
    (design,) = packed["modules"].values()
    with (folder / "placing.log").open("w", encoding="utf-8", buffering=1) as log:
        sites = place(design["cells"], period, seed, partial(print, file=log))
    for name, site in sites.items():
        cell = design["cells"][name]
        cell["attributes"]["BEL"] = site
        if cell["type"] == "MULT18X18D":  # nextpnr's check needs these, but it reads no empty port.
            for port in filter(_MULTIPLIER_CONTROL.fullmatch, cell["connections"]):
                cell["connections"][port] = cell["connections"][port] or ["x"]
    (folder / "placed.json").write_text(json.dumps(packed), encoding="utf-8")


def read_report(report: Mapping[str, Any]) -> Timing:
    (clock,) = report["fmax"].values()
    (path,) = (
        path["path"]
        for path in report["critical_paths"]
        if path["from"] == path["to"] and "posedge" in path["from"]
    )
    routing = sum(step["delay"] for step in path if step["type"] == "routing")
    cells = {
        kind: (use["used"], use["available"])
        for kind, use in report["utilization"].items()
        if kind in ("TRELLIS_COMB", "TRELLIS_FF", "DP16KD", "MULT18X18D")
    }
    start, end = (_SYNTHESIS_SUFFIX.sub("", step["to"]["cell"]) for step in (path[0], path[-1]))
    logic = sum(step["delay"] for step in path) - routing
    return Timing(clock["achieved"], start, end, logic, routing, cells)


def describe(timing: Timing) -> list[str]:
    return [
        *(f"{kind:13}{used:>7,} of {there:>7,}" for kind, (used, there) in timing.cells.items()),
        f"Clock        {timing.megahertz:7.1f} MHz",
        f"Critical path: {timing.logic_ns:.2f} ns of logic, {timing.routing_ns:.2f} ns of routing",
        f"  from {timing.start}",
        f"  to   {timing.end}",
    ]
