"""Lets Verilator skip the parts of the core in which nothing is happening.

A clocked process depends only on the signals that it reads. If none has changed since it last ran,
it would assign what its registers hold already. So each region below gets a clock that ticks only
after such a change, and every register still has, in every cycle, the value that it has in the
design. Verilator skips a sleeping region's processes, and the logic that only they drive.
"""

from __future__ import annotations

import re
from collections import defaultdict
from typing import NamedTuple

CLOCK = "aclk"
REGIONS = {
    "control": (
        "resets|register_port|identify|launch_control|janitor|command_unit|step_unit0_pending",
        "batches0_(follow|measure|input_reader0_ask|result_writers0_(packet|list_writer1))",
        "step_unit0_answering0_readout|step_unit0_delivering0_lane_array0_delay",
        "memory_bus0_(reading0_client[234]_buffered|port_pins.*constants)",
    ),
    "output": ("step_unit0_answering0_reporter|batches0_result_writers|memory_bus0_writing",),
    "input": ("batches0_input_reader|memory_bus0_reading0_client[5678]_buffered",),
}
"""How the labels of each region's processes start; the first to match holds. The choice changes
only the speed. Watching a region costs about as much as running it, so it must mostly rest."""

_DECLARATION = re.compile(r"^(?:reg|wire|input) (?:signed )?(\[\d+:0\] )?(\w+)", re.MULTILINE)
_ASSIGN = re.compile(r"^assign (\w+) = (.*);", re.MULTILINE)
_ALWAYS = re.compile(r"^always @\((.*)\) begin(?:: (\w+))?\n((?: .*\n|\n)*)end$", re.MULTILINE)
_TARGET = re.compile(r"^ *(\w+)(?=(?:\[.*\])? <?= )", re.MULTILINE)
_LOCAL = re.compile(r"^ *(?:reg|integer) .*?(\w+);$", re.MULTILINE)
_GUARDED = re.compile(r" *if \(((\w+)(?:\[\d+\])?)\) (\w+).* <= .*;")
_FIRST_STATEMENT = re.compile(r"^(?=always|assign|function)", re.MULTILINE)


class Process(NamedTuple):
    """A clocked process, with the number of its region."""

    start: int
    region: int
    body: str

    def ports(self) -> list[re.Match[str]]:
        """If it is a RAM, each of its lines. None of them does anything unless it is enabled."""
        lines = [_GUARDED.fullmatch(line) for line in self.body.splitlines()]
        return [line for line in lines if line] if all(lines) else []


class Module:
    """What reads what, in a module that MyHDL wrote."""

    def __init__(self, text: str) -> None:
        self.ranges = {name: bits for bits, name in _DECLARATION.findall(text)}
        self._aliases: dict[str, str] = {}
        self._inputs: dict[str, list[str]] = {}
        for name, value in _ASSIGN.findall(text):
            self._inputs[name] = self._signals(value)
            if self.ranges.get(value) == self.ranges[name]:
                self._aliases[name] = value

        self.processes: list[Process] = []
        label = ""
        for found in reversed(list(_ALWAYS.finditer(text))):
            if not found[1].startswith("posedge "):
                self._inputs |= dict.fromkeys(_targets(found[3]), self._signals(found[1]))
            elif found[1] == f"posedge {CLOCK}":
                label = found[2] or label  # A RAM has none, and goes with the process after it.
                process = Process(found.start(), _region_of(label), found[3])
                if process.region >= 0 and (found[2] or process.ports()):
                    self.processes.append(process)
        self._regions = {
            register: process.region
            for process in self.processes
            for register in [port[3] for port in process.ports()] or _targets(process.body)
        }

    def read_by(self, process: Process) -> list[str]:
        names = self._signals(_TARGET.sub("", process.body))
        while any(name in self._aliases for name in names):
            names = [self._aliases.get(name, name) for name in names]
        return names

    def drivers(self, signal: str) -> int | None:
        """A bit for each region whose registers can change the signal, or None if others can."""
        regions, seen, open_ends = 0, {signal}, [signal]
        while open_ends:
            name = open_ends.pop()
            if name in self._inputs:
                open_ends += set(self._inputs[name]) - seen
                seen.update(self._inputs[name])
            elif name in self._regions:
                regions |= 1 << self._regions[name]
            else:
                return None
        return regions

    def _signals(self, text: str) -> list[str]:
        return [name for name in re.findall(r"\w+", text) if name in self.ranges]


def with_sleep(text: str) -> str:
    """The core's top module, with a clock for each region.

    Regions are woken as the clock falls, so nothing may change between then and its next rise.
    """
    module = Module(text)
    regions = {process.start: process.region for process in module.processes}
    text = re.sub(
        rf"always @\(posedge {CLOCK}\)",
        lambda found: (
            f"always @(posedge ({CLOCK} & awake[{regions[found.start()]}]))"
            if found.start() in regions
            else found[0]
        ),
        text,
    )
    text = _FIRST_STATEMENT.sub(f"reg [{len(REGIONS) - 1}:0] awake = -1;\n", text, count=1)
    return text.replace("\nendmodule", f"\n{_watchman(module)}endmodule")


def _watchman(module: Module) -> str:
    """Verilog that sets `awake`. It looks at a signal only if what drives it has just run."""
    readers: dict[str, int] = defaultdict(int)
    tests: dict[int | None, list[str]] = defaultdict(list)
    for process in module.processes:
        region = 1 << process.region
        for port in process.ports():  # A RAM's data may be on a busy bus, so its enables wake it.
            drivers = module.drivers(port[2])
            when = None if drivers is None else drivers | region
            tests[when].append(f"if ({port[1]}) due = due | {region};")
        for name in () if process.ports() else module.read_by(process):
            readers[name] |= region
    lines = [f"reg {module.ranges[name]}{name}_was = 0;" for name in readers]
    for name, regions in readers.items():
        wake = f"{name}_was = {name}; due = due | {regions};"
        tests[module.drivers(name)].append(f"if ({name} != {name}_was) begin {wake} end")

    # At first nothing is known of how the signals stood, so everything is due.
    lines += [f"reg [{len(REGIONS) - 1}:0] due = -1;", f"always @(negedge {CLOCK}) begin"]
    for when, group in tests.items():
        lines += ["begin" if when is None else f"if ((awake & {when}) != 0) begin", *group, "end"]
    return "\n".join([*lines, "awake <= due;", "due = 0;", "end", ""])


def _region_of(label: str) -> int:
    for number, starts in enumerate(REGIONS.values()):
        if re.match("|".join(starts), label):
            return number
    return -1


def _targets(body: str) -> set[str]:
    return set(_TARGET.findall(body)) - set(_LOCAL.findall(body))
