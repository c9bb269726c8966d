"""What a back end must do. It sees a program's numbers and integers, and never a user's names."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

Progress = Callable[[int], None]
"""Is given the rows finished since its last call."""


def row_of_each(offsets: np.ndarray) -> np.ndarray:
    """For each event or spike, the row that has it. It is int64, on a 32-bit board too."""
    rows = np.arange(len(offsets) - 1, dtype=np.int64)
    return rows.repeat(np.diff(offsets).astype(np.intp, copy=False))


@dataclass(frozen=True, eq=False)
class Schedule:
    """Input, a row to a step: the events of row `r` are `offsets[r]:offsets[r + 1]`."""

    offsets: np.ndarray
    """int64, from 0."""
    sources: np.ndarray
    """uint32, ascending within a row, and numbered as `Synapses` numbers them. They may repeat."""
    values: np.ndarray
    """int16, with the unit already in them. If all are the same, it may be a broadcast view."""
    starts: np.ndarray
    """bool: a new sample starts at this row. Rows before the first go on from the last run."""
    first_sample: int = 0
    """The number of the first sample that starts here, which noise depends on."""

    def rows(self, first: int, end: int) -> Schedule:
        """Rows `first:end`. Their samples keep their numbers, and so their noise."""
        offsets = self.offsets[first : end + 1]
        events = slice(offsets[0], offsets[-1])
        return Schedule(
            offsets - offsets[0],
            self.sources[events],
            self.values[events],
            self.starts[first:end],
            self.first_sample + int(np.count_nonzero(self.starts[:first])),
        )


@dataclass(frozen=True, eq=False)
class Activity:
    """What a schedule made the network do, a row to a step."""

    offsets: np.ndarray
    """int64, from 0: the spikes of row `r` are `offsets[r]:offsets[r + 1]`."""
    neurons: np.ndarray
    """uint32: the reported neurons that fired, ascending within a row, once for each spike."""
    potentials: np.ndarray
    """int64, rows by watched neurons: V as each step ended."""
    synaptic_events: int
    saturated: bool
    cycles: int | None = None
    counters: dict[str, int] = field(default_factory=dict)
    """The core's other counters, by register name. The model has none."""
    facts: dict[str, Any] = field(default_factory=dict)
    """What else belongs in the run's stats."""


class Engine(Protocol):
    """One program, loaded on one back end, with its state. It starts as sample 0 would."""

    def run(
        self,
        schedule: Schedule,
        watch: np.ndarray | None = None,
        progress: Progress | None = None,
    ) -> Activity:
        """Run the rows, and keep the state that the last leaves. `watch` ascends."""

    def reset(self) -> None:
        """Clear the state, as if sample 0 started."""

    def read_state(self, neurons: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """V and I of these neurons, as int64."""

    def write_potentials(self, neurons: np.ndarray, potentials: np.ndarray) -> None: ...

    def read_weights(self, synapses: np.ndarray) -> np.ndarray:
        """These weights as the back end holds them, by index into the program's synapses."""

    def refresh_weights(self, synapses: np.ndarray) -> None:
        """Take these weights again from the program, where the caller has just changed them."""

    def close(self) -> None: ...
