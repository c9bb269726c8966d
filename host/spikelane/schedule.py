"""From the user's events to the rows of integers that an engine runs.

Inputs run to millions of events and mostly come in order, so that case is recognised in a few
passes over narrow arrays and copies nothing.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from spikelane import limits
from spikelane.arrays import native
from spikelane.engine import Schedule
from spikelane.files import Events, read_events
from spikelane.files.runs import find_runs
from spikelane.names import Names
from spikelane.program import Program
from spikelane_regmap.arguments import whole_number
from spikelane_regmap.errors import SpikelaneError, SpikelaneWarning
from spikelane_regmap.memory import SOURCE, VALUE
from spikelane_regmap.neuron import STATE

TOLERABLE_ROUNDING = 0.01
"""The share of the input's total size that rounding may move without a warning."""


@dataclass(frozen=True, eq=False)
class Stimulus:
    """A run's input in the user's values: a row to a step, and each source once in a row."""

    samples: int
    steps: int
    offsets: np.ndarray
    """int64: the events of row `sample * steps + step` are `offsets[row]:offsets[row + 1]`."""
    sources: np.ndarray
    """uint32, ascending within a row."""
    values: np.ndarray | None
    """float64, or None if all are plain spikes."""
    origin: str

    def schedule(self, program: Program, resume: bool = False, first_sample: int = 0) -> Schedule:
        """These events in a program's unit. With `resume`, the first sample clears no state."""
        starts = np.zeros(self.samples * self.steps, bool)
        starts[self.steps if resume else 0 :: max(self.steps, 1)] = True
        first = first_sample + resume
        if self.values is None:
            spikes = np.broadcast_to(np.int16(program.unit), len(self.sources))
            return Schedule(self.offsets, self.sources, spikes, starts, first)
        totals = _round(self.values, program.unit, self.origin)
        pieces, values = _split(totals, _largest_pieces(self.values, program), self.origin)
        if pieces is None:
            return Schedule(self.offsets, self.sources, values, starts, first)
        offsets = np.concatenate([[0], np.cumsum(pieces, dtype=np.int64)])[self.offsets]
        return Schedule(offsets, np.repeat(self.sources, pieces), values, starts, first)


def read_input(
    events: Any,
    program: Program,
    step_length: float | None = None,
    sensor_size: tuple[int, ...] | None = None,
    dt: float | None = None,
    encoding: str | None = None,
) -> Events:
    """Read events of any kind, as input to this program."""
    shape = program.inputs[0].shape if len(program.inputs) == 1 else (program.axons,)
    return read_events(events, shape, step_length, dt, sensor_size, encoding)


def gather(
    events: Events,
    program: Program,
    names: Names,
    steps: int | None = None,
    samples: int | None = None,
) -> Stimulus:
    """Look up the events' axons, put them in order, add repeats and cut them to length."""
    sources = _sources(events, names)
    values = _values(events, program.unit)
    numbered = _are_numbered(events, names)
    runs = events.runs if numbered else find_runs(sources, events.step, events.sample)
    step, sample = (part.astype(np.int64, copy=False) for part in (runs.step, runs.sample))
    steps = _length("steps", steps, events.steps, int(step.max(initial=-1)) + 1)
    samples = max(_length("samples", samples, events.samples, int(sample.max(initial=0)) + 1), 1)
    limits.check_run(samples, steps, events.source)

    rows, lengths = sample * steps + step, native(np.diff(runs.heads, append=len(events)))
    inside = (step < steps) & (sample < samples)
    if not inside.all():
        kept = np.repeat(inside, lengths)
        sources, values = sources[kept], None if values is None else values[kept]
        rows, lengths = rows[inside], lengths[inside]
    if (rows[1:] <= rows[:-1]).any():
        rows, sources, values = _sort_and_add(np.repeat(rows, lengths), sources, values)
        rows, lengths = _run_lengths(rows)
    offsets = np.zeros(samples * steps + 1, np.int64)
    offsets[rows + 1] = lengths
    np.cumsum(offsets, out=offsets)
    return Stimulus(samples, steps, offsets, np.ascontiguousarray(sources), values, events.source)


def has_fractions(events: Events) -> bool:
    """Whether the events carry real values, and not only spikes and counts."""
    value = events.value
    return value is not None and value.dtype.kind == "f" and bool((value != np.rint(value)).any())


def _length(name: str, given: int | None, implied: int | None, used: int) -> int:
    return max(implied or 0, used) if given is None else whole_number(name, given, 1)


def _are_numbered(events: Events, names: Names) -> bool:
    """Whether the events give each axon's own number, and not a name for it."""
    integers = events.names is None and events.axon.dtype.kind in "iu"
    return integers and (events.by_position or names.are_numbers)


def _sources(events: Events, names: Names) -> np.ndarray:
    if events.names is not None:
        # Look each name up once, and only those in use: a dictionary may hold others too.
        used = np.zeros(len(events.names), bool)
        used[events.axon] = True
        codes = np.flatnonzero(used)
        table = np.zeros(len(used), np.uint32)
        table[codes] = names.inputs(
            events.names[codes].astype(str),
            lambda index: events.where(int(np.argmax(events.axon == codes[index]))),
        )
        return table[events.axon]
    if events.by_position:
        return names.axons_by_number(events.axon, events.where)
    return names.inputs(events.axon, events.where)


def _values(events: Events, unit: int) -> np.ndarray | None:
    if events.value is None:
        return None
    values = events.value.astype(np.float64)
    most = STATE.most // unit
    if max(values.max(initial=0), -values.min(initial=0)) > most:
        index = int(np.argmax(np.abs(values) > most))
        raise SpikelaneError(
            f"{events.where(index)}: value {events.value[index]} would saturate any neuron; at a "
            f"unit of {unit} the limit is {most:,}, so scale the input down or use a smaller unit."
        )
    return values


def _run_lengths(ordered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each distinct number of a sorted array, and how often it occurs."""
    changes = np.ones(len(ordered), bool)
    np.not_equal(ordered[1:], ordered[:-1], out=changes[1:])
    heads = np.flatnonzero(changes)
    return ordered[heads], np.diff(heads, append=len(ordered))


def _sort_and_add(
    rows: np.ndarray, sources: np.ndarray, values: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    keys = rows << SOURCE.width | sources
    if values is None:
        keys.sort()
        distinct, repeats = _run_lengths(keys)
        values = None if len(distinct) == len(keys) else repeats.astype(np.float64)
    else:
        order = np.argsort(keys, kind="stable")
        distinct, repeats = _run_lengths(keys[order])
        values = np.add.reduceat(values[order], np.cumsum(repeats) - repeats)
    return distinct >> SOURCE.width, distinct.astype(np.uint32), values


def _round(values: np.ndarray, unit: int, origin: str) -> np.ndarray:
    exact = values * unit
    totals = np.rint(exact)
    size = np.abs(exact).sum()
    moved = np.abs(np.subtract(exact, totals, out=exact), out=exact).sum()
    if moved > TOLERABLE_ROUNDING * size:
        warnings.warn(
            f"{origin}: rounding the values to a unit of {unit} changes them by "
            f"{moved / size:.0%}; compile with a larger unit (unit=, or --input-unit).",
            SpikelaneWarning,
            stacklevel=4,
        )
    return totals


def _largest_pieces(values: np.ndarray, program: Program) -> np.ndarray | int:
    """The most that one event may carry of each positive value."""
    if program.mode != "cascade":
        return VALUE.most
    # A cascade tests the threshold after every addition, so n spikes are not one spike of n.
    return np.where(values == np.rint(values), program.unit, VALUE.most)


def _split(
    totals: np.ndarray, largest: np.ndarray | int, origin: str
) -> tuple[np.ndarray | None, np.ndarray]:
    """How many events carry each total (None for one each), and those events' values."""
    if totals.all() and totals.min(initial=0) >= VALUE.least and (totals <= largest).all():
        return None, totals.astype(np.int16)
    full = np.where(totals < 0, VALUE.least, largest)
    pieces = np.ceil(totals / full)
    limits.EVENTS.check(int(pieces.sum()), f"{origin}, with large values split into 16-bit events")
    pieces = native(pieces)
    values = np.repeat(full.astype(np.int16), pieces)
    sent = pieces > 0
    values[np.cumsum(pieces)[sent] - 1] = (totals - (pieces - 1) * full)[sent]
    return pieces, values
