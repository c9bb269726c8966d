"""Estimates when signals arrive, and how much each arc holds up the late ones."""

from __future__ import annotations

import numba
import numpy as np

from estimates.placement import chip
from estimates.placement.design import Design

BLUR = 0.2
"""Nanoseconds. An input that is this much earlier than a cell's latest takes 1/e of its blame."""
PER_DOUBLING = 0.025
"""What an arc loses, in nanoseconds, each time that its net's fan-out doubles."""
KEPT, INTEREST = 0.95, 0.1
"""The share of its debt that a path keeps at an update, and what each late nanosecond adds."""
LATENESS = (-0.3, 2.0)
"""The least and the most nanoseconds that count."""
HASTE = 0.2
"""The share of the way to its new pull that an arc goes at each update."""


class Urgency:
    """How hard each arc should pull. A path that stays late runs up a debt, and pulls harder."""

    def __init__(self, design: Design, goal: float) -> None:
        self._design, self._goal = design, goal
        self._debts = np.zeros(len(design.steps), np.float32)
        self.of_arcs = np.zeros(len(design.sinks), np.float32)

    def update(self, y: np.ndarray, x: np.ndarray) -> float:
        """With the cells in these rows and columns. Returns the longest path's nanoseconds."""
        through, ready = arrivals(self._design, arc_delays(self._design, y, x))
        late = (through - self._goal).clip(*LATENESS)
        self._debts = (KEPT * self._debts + INTEREST * late).clip(0)
        self.of_arcs += HASTE * (blame(self._design, through, ready, self._debts) - self.of_arcs)
        return float(through.max())


def arc_delays(design: Design, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    sources = design.drivers[design.arc_nets]
    dy, dx = abs(y[sources] - y[design.sinks]), abs(x[sources] - x[design.sinks])
    loads = PER_DOUBLING * np.log2(np.diff(design.first_arcs).clip(1), dtype=np.float32)
    return np.asarray((chip.wire_delays()[dy, dx] + loads[design.arc_nets]) * design.routed)


@numba.njit(cache=True)
def arrivals(design: Design, delays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """When each step is through, and when each net is."""
    through, ready = np.empty(len(design.steps), np.float32), design.launches.copy()
    for n, step in enumerate(design.steps):
        through[n] = ready[design.arc_nets[step.arc]] + delays[step.arc] + step.delay
        if step.net >= 0:
            ready[step.net] = max(ready[step.net], through[n])
    return through, ready


@numba.njit(cache=True)
def blame(design: Design, through: np.ndarray, ready: np.ndarray, debts: np.ndarray) -> np.ndarray:
    """Share out each path end's debt among the arcs that lead to it, most to the latest."""
    shares, totals = np.zeros(len(through)), np.zeros(len(ready))
    for n, step in enumerate(design.steps):
        if step.net >= 0:
            shares[n] = np.exp((through[n] - ready[step.net]) / BLUR)
            totals[step.net] += shares[n]
    of_nets, of_arcs = np.zeros(len(ready)), np.zeros(len(design.sinks), np.float32)
    for n in range(len(through) - 1, -1, -1):
        step = design.steps[n]
        owed = debts[n] if step.net < 0 else of_nets[step.net] * shares[n] / totals[step.net]
        of_arcs[step.arc] += owed
        of_nets[design.arc_nets[step.arc]] += owed
    return of_arcs
