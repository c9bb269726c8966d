"""nextpnr's packed netlist, as arrays."""

from __future__ import annotations

from collections import defaultdict
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

import numpy as np

from estimates.placement import chip

Cell = dict[str, Any]
HOMES = {
    "TRELLIS_COMB": (chip.LOGIC, chip.LUT),
    "TRELLIS_FF": (chip.LOGIC, chip.FLIP_FLOP),
    "TRELLIS_RAMW": (chip.LOGIC, chip.WRITE_PORT),
    "DP16KD": (chip.RAM, chip.LUT),
    "MULT18X18D": (chip.MULTIPLIER, chip.LUT),
}
"""The cells that are placed here, each with its kind of tile and its layer."""

CELL = np.dtype(
    [
        ("site", np.int32),
        ("group", np.int32),  # Cells that can only move together.
        ("offset", np.int16),  # Sites from the start of its group.
        ("kind", np.int8),
        ("layer", np.int8),
        ("paired", np.bool_),  # It is not alone in its group.
        ("chained", np.bool_),  # It stays just before the LUT at the next site.
        ("enable", np.int16),  # The flip-flops of a slice have the same.
        ("reset", np.int16),  # And those of a tile.
    ],
    align=True,
)
STEP = np.dtype([("arc", np.int32), ("net", np.int32), ("delay", np.float32)])
"""From the end of an arc, through a cell, to a net. Net -1 is the end of a path."""

_LUT_RAM = {
    **{f"DPRAM_COMB{n}": n for n in (1, 2, 3)},
    **{"RAMW_BLOCK0": 4, "RAMW_BLOCK1": 5, "RAMW_SLICE": 4},
}
"""The parts that nextpnr makes of a RAM in LUTs, and their sites in its tile."""
_CLOCKS = ("CLK", "WCK")
_HARD_WIRED = ("FCI", "DI", "WD", "WAD")
# Nanoseconds at speed grade 8, rounded from nextpnr's delay files.
_CLOCK_TO_OUTPUT = {"TRELLIS_FF": 0.4, "DP16KD": 4.26}
_SETUP = {"DP16KD": 0.25, "LSR": 0.3, "WRE": 0.27, "WD": 0, "WAD": 0}
_LUT, _MULTIPLIER, _INTO_CARRY, _ALONG_CARRY, _OUT_OF_CARRY = 0.18, 3.07, 0.355, 0.056, 0.33


class Design(NamedTuple):
    """An arc joins a net's driver to one input. Those of net `n` start at `first_arcs[n]`."""

    cells: np.ndarray
    drivers: np.ndarray
    launches: np.ndarray
    """When each net's register gives it, or 0."""
    first_arcs: np.ndarray
    arc_nets: np.ndarray
    sinks: np.ndarray
    routed: np.ndarray
    """Whether each arc takes a wire, as those within a slice or a carry chain do not."""
    steps: np.ndarray
    """In the order in which signals pass them."""


def read_design(netlist: dict[str, Cell]) -> Design:
    named = _placed_here(netlist)
    cells = list(named.values())
    outputs = [_ports(cell, "output") for cell in cells]
    inputs = [_ports(cell, "input") for cell in cells]
    drivers = {bit: c for c, ports in enumerate(outputs) if inputs[c] for _, bit in ports}
    nets = {bit: net for net, bit in enumerate(drivers)}
    arcs = sorted(
        (nets[bit], c, port) for c, ports in enumerate(inputs) for port, bit in ports if bit in nets
    )
    table = _cell_table(cells)
    _group(table, _leaders(named))
    arc_nets, sinks = (np.array([arc[n] for arc in arcs], np.int32) for n in range(2))
    routed = np.array([not _hard_wired(cells[c], port) for _, c, port in arcs])
    sources = np.array(list(drivers.values()), np.int32)
    steps = [
        (arc, nets.get(bit, -1), delay)
        for arc, (_, c, port) in enumerate(arcs)
        for bit, delay in _onward(cells[c], port, outputs[c])
    ]
    launches = np.array([_CLOCK_TO_OUTPUT.get(cells[c]["type"], 0) for c in sources], np.float32)
    first_arcs = np.searchsorted(arc_nets, np.arange(len(nets) + 1))
    ordered = _in_order(np.array(steps, STEP), arc_nets)
    return Design(table, sources, launches, first_arcs, arc_nets, sinks, routed, ordered)


def site_names(netlist: dict[str, Cell], table: np.ndarray) -> dict[str, str]:
    names = map(chip.site_name, table["site"].tolist(), table["layer"].tolist())
    return dict(zip(_placed_here(netlist), names, strict=True))


def _placed_here(netlist: dict[str, Cell]) -> dict[str, Cell]:
    return {name: cell for name, cell in netlist.items() if cell["type"] in HOMES}


def _ports(cell: Cell, direction: str) -> list[tuple[str, int]]:
    """Each connected port but the clocks, without its number, and its net."""
    return [
        (port.rstrip("0123456789"), bit)
        for port, bits in cell["connections"].items()
        if cell["port_directions"][port] == direction and not port.startswith(_CLOCKS)
        for bit in bits
    ]


def _hard_wired(cell: Cell, port: str) -> bool:
    return port in _HARD_WIRED and cell["type"].startswith("TRELLIS")


def _cell_table(cells: list[Cell]) -> np.ndarray:
    numbers: dict[str, int] = defaultdict(lambda: len(numbers))

    def control(cell: Cell, port: str, *options: str) -> int:
        return numbers[str([cell["connections"].get(port), *map(cell["parameters"].get, options)])]

    table = np.zeros(len(cells), CELL)
    for row, cell in zip(table, cells, strict=True):
        row["kind"], row["layer"] = HOMES[cell["type"]]
        if row["layer"] == chip.FLIP_FLOP:
            row["enable"] = control(cell, "CE", "CEMUX", "GSR")
            row["reset"] = control(cell, "LSR", "LSRMUX", "SRMODE")
    return table


def _leaders(named: dict[str, Cell]) -> dict[int, tuple[int, int]]:
    """For each cell whose site follows from another's: that cell, and the sites between them."""
    numbers = {name: number for number, name in enumerate(named)}
    drivers = {
        bit: number
        for number, cell in enumerate(named.values())
        for port in ("F", "FCO")
        for bit in cell["connections"].get(port, ())
    }
    leaders = {}
    for number, (name, cell) in enumerate(named.items()):
        memory, _, part = name.rpartition("$")
        if part in _LUT_RAM:
            leaders[number] = numbers[f"{memory}$DPRAM_COMB0"], _LUT_RAM[part]
        for port, distance in ("FCI", 1), ("DI", 0):
            for bit in cell["connections"].get(port, ()):
                if bit in drivers:
                    leaders[number] = drivers[bit], distance
    return leaders


def _group(table: np.ndarray, leaders: dict[int, tuple[int, int]]) -> None:
    heads = []
    for number, row in enumerate(table):
        head, offset = number, 0
        while head in leaders:
            head, distance = leaders[head]
            offset += distance
        heads.append(head)
        row["offset"] = offset
    _, table["group"], sizes = np.unique(heads, return_inverse=True, return_counts=True)
    lasts = np.zeros(len(sizes), np.int16)
    np.maximum.at(lasts, table["group"], table["offset"])
    table["paired"] = sizes[table["group"]] > 1
    table["chained"] = table["offset"] < lasts[table["group"]]


def _onward(cell: Cell, port: str, outputs: list[tuple[str, int]]) -> list[tuple[int, float]]:
    """The nets that an input reaches within a clock, and how soon. -1 stands for a register."""
    kind = cell["type"]
    if kind in _CLOCK_TO_OUTPUT or port in _SETUP or kind == "TRELLIS_RAMW":
        return [(-1, _SETUP.get(kind, _SETUP.get(port, 0)))]
    if kind == "MULT18X18D":
        return [(bit, _MULTIPLIER) for _, bit in outputs]
    to_sum, to_carry = (_OUT_OF_CARRY, _ALONG_CARRY) if port == "FCI" else (_LUT, _INTO_CARRY)
    return [(bit, to_carry if output == "FCO" else to_sum) for output, bit in outputs]


def _in_order(steps: np.ndarray, arc_nets: np.ndarray) -> np.ndarray:
    sorter: TopologicalSorter[int] = TopologicalSorter()
    for before, after in zip(arc_nets[steps["arc"]].tolist(), steps["net"].tolist(), strict=True):
        sorter.add(after, before)
    order = [net for net in sorter.static_order() if net >= 0]
    ranks = np.full(max(order) + 2, len(order))
    ranks[order] = range(len(order))
    return steps[np.argsort(ranks[steps["net"]], kind="stable")]
