"""The one reader of input events, whatever form they come in."""

from __future__ import annotations

import warnings
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spikelane import limits
from spikelane.files.dense import Shape, dense_events
from spikelane.files.events import Events
from spikelane.files.headings import EVENT_FORMS, closest_form
from spikelane.files.kinds import as_file
from spikelane.files.names import Names, read_names
from spikelane.files.nir_data import is_nir_data, nir_events, read_nir_data
from spikelane.files.numerals import numbers, whole_numbers
from spikelane.files.sensor import sensor_axons
from spikelane.files.table import Column, Table
from spikelane.files.table_sources import as_table, load
from spikelane.files.timing import binned, check_counted
from spikelane_regmap.errors import SpikelaneError, SpikelaneWarning


def read_events(
    source: Any,
    shape: Sequence[int] | None = None,
    step_length: float | None = None,
    dt: float | None = None,
    sensor_size: Sequence[int] | None = None,
    encoding: str | None = None,
) -> Events:
    """Events from a table, a dense array, Tonic's arrays, NIR's data, or the file of any of them.

    `shape` is that of the network's input. `step_length` bins events that have times, and is in
    their unit. `dt`, the network's step in seconds, stands in for it with NIR's data, whose times
    are seconds. `sensor_size` is Tonic's (width, height, polarities), for a flat input.
    """
    if isinstance(source, Events):
        return source
    if (file := as_file(source)) and file.kind == "hdf5":
        source, name = read_nir_data(file), file.name
    else:
        source, name = load(file or source, "input", EVENT_FORMS, encoding)
    reader = _Reader(_as_shape(shape), step_length, _as_shape(sensor_size))
    if is_nir_data(source):
        return nir_events(source, name, reader.shape, dt if step_length is None else step_length)
    return reader.read(source, name)


def _as_shape(sizes: Sequence[int] | None) -> Shape | None:
    return None if sizes is None else tuple(int(size) for size in np.atleast_1d(sizes))


@dataclass(frozen=True)
class _Reader:
    shape: Shape | None
    step_length: float | None
    sensor_size: Shape | None

    def read(self, source: Any, name: str) -> Events:
        if source is None or (isinstance(source, list | tuple) and not source):
            source = {"step": [], "axon": []}
        if _is_list_of_samples(source):
            limits.SAMPLES.check(len(source), name)
            parts = [self.read(part, f"{name}, sample {at}") for at, part in enumerate(source)]
            return _join_samples(parts, name)
        table = as_table(source, name)
        if table:
            return self._tabular(table)
        self._warn_of_unused(name, ())
        return dense_events(source, name, self.shape)

    def _warn_of_unused(self, name: str, roles: Container[str]) -> None:
        for option, value, role, why in (
            ("step length", self.step_length, "t", "its events are in steps already"),
            ("sensor size", self.sensor_size, "x", "its events have no x and y"),
        ):
            if value is not None and role not in roles:
                message = f"{name}: the {option} is ignored, as {why}."
                warnings.warn(message, SpikelaneWarning, stacklevel=2)

    def _tabular(self, table: Table) -> Events:
        places = table.locate(closest_form(EVENT_FORMS, table.headings))
        columns = {role: table.column(place) for role, place in places.items()}
        step = self._steps(columns)
        if len(step):
            self._warn_of_unused(table.origin.name, columns)
        limits.EVENTS.check(len(step), table.origin.name)
        if "axon" in columns:
            axons = read_names(columns["axon"])
        else:
            axons = Names(sensor_axons(columns, self.shape, self.sensor_size))
        events = Events(
            step=step,
            axon=axons.codes,
            sample=whole_numbers(columns["sample"]) if "sample" in columns else None,
            value=numbers(columns["value"]) if "value" in columns else None,
            source=table.origin.name,
            where=table.origin.where,
            names=axons.words,
            by_position="x" in columns,
        )
        check_counted(columns.get("step") or columns["t"], step, events.runs.step, limits.STEPS)
        if events.sample is not None:
            check_counted(columns["sample"], events.sample, events.runs.sample, limits.SAMPLES)
        return events

    def _steps(self, columns: dict[str, Column]) -> np.ndarray:
        if "step" in columns:
            return whole_numbers(columns["step"])
        times = columns["t"]
        if self.step_length is not None:
            return binned(times, self.step_length)
        advice = f"give the step length, in the unit of {times.heading!r}"
        if "x" in columns or (numbers(times) % 1).any():
            raise SpikelaneError(f"{times.origin.name}: the events have times; {advice}.")
        warnings.warn(
            f"{times.origin.name}: {times.heading!r} is taken as the step; if it is not, {advice}.",
            SpikelaneWarning,
            stacklevel=2,
        )
        return whole_numbers(times)


def _is_list_of_samples(source: Any) -> bool:
    """Whether this lists recordings, which may differ in length, and not the rows of an array."""
    if isinstance(source, np.ndarray):
        if source.dtype != object or source.ndim != 1 or not len(source):
            return False
    elif not isinstance(source, list | tuple):
        return False
    if all(_is_table(part) or hasattr(part, "tocoo") for part in source):
        return True
    shapes = {getattr(part, "shape", None) for part in source}
    return None not in shapes and len(shapes) > 1


def _is_table(source: Any) -> bool:
    """A dict is a table if it holds columns, and a row if it holds cells."""
    if isinstance(source, Mapping):
        return any(isinstance(x, list | tuple | range) or np.ndim(x) for x in source.values())
    return hasattr(source, "columns") or bool(isinstance(source, np.ndarray) and source.dtype.names)


def _join_samples(parts: list[Events], name: str) -> Events:
    for part in parts:
        if part.sample is not None and part.sample.any():
            raise SpikelaneError(
                f"{part.source}: it holds several samples; give one in each item of the list."
            )
    counts = [len(part) for part in parts]
    sample, starts = np.repeat(np.arange(len(parts)), counts), np.cumsum([0, *counts])
    names = None
    axons = [part.axon.astype(np.int64) for part in parts]
    if any(part.names is not None for part in parts):
        words = [p.axon.astype(str) if p.names is None else p.names[p.axon] for p in parts]
        names, *axons = np.unique(np.concatenate(words), return_inverse=True)
    value = None
    if any(part.value is not None for part in parts):
        value = np.concatenate(
            [np.ones(len(p), int) if p.value is None else p.value for p in parts]
        )
    lengths = [part.steps for part in parts if part.steps is not None]
    return Events(
        step=np.concatenate([part.step.astype(np.int64) for part in parts]),
        axon=np.concatenate(axons),
        sample=sample,
        value=value,
        source=name,
        where=lambda event: parts[sample[event]].where(event - starts[sample[event]]),
        names=names,
        by_position=all(part.by_position for part in parts),
        steps=max(lengths) if len(lengths) == len(parts) else None,
        samples=len(parts),
    )
