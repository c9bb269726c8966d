"""A rough placement. Wires pull the cells together, and they push each other apart as charges do.

The method is ePlace's (Lu and others, 2015), with one field for LUTs and one for flip-flops.
"""

from __future__ import annotations

import numba
import numpy as np
from scipy import fft
from scipy.optimize import linear_sum_assignment

from estimates.placement import chip
from estimates.placement.chip import HEIGHT, PER_TILE, WIDTH
from estimates.placement.design import Design
from estimates.placement.paths import Urgency

ROUNDS = 1500
FULLEST = {chip.LUT: 0.8, chip.FLIP_FLOP: 0.65}
"""The share of a tile that cells may take. Flip-flops with different controls cannot share one."""
FILLER = 2
"""The rest is taken up by cells of this size that have no wires."""
PUSH, HOLD, STRIDE, SOFTNESS = (2e-4, 1.5), (0.01, 8), (0.6, 0.08), (5, 0.5)
"""Each from the first round to the last: how hard cells repel, how hard a RAM or a multiplier is
drawn to its site, the tiles of a step, and the length below which a wire pulls less."""
TIMED_FROM, HELD_FROM = 0.55, 0.8
"""The shares of the rounds after which late paths pull, and RAMs and multipliers go home."""


class _Field:
    """The cells of one layer, and the fillers that make their density even."""

    def __init__(self, cells: np.ndarray, layer: int, first_filler: int) -> None:
        own = cells[(cells["kind"] == chip.LOGIC) & (cells["layer"] == layer)]
        logic = (chip.tile_kinds() == chip.LOGIC).reshape(HEIGHT, WIDTH)
        self.fillers = max(int(FULLEST[layer] * PER_TILE * logic.sum() - len(own)) // FILLER, 0)
        self.groups = np.concatenate([own["group"], first_filler + np.arange(self.fillers)])
        self.shifts = np.pad(own["offset"] // PER_TILE, (0, self.fillers))
        self.sizes = np.pad(np.ones(len(own)), (0, self.fillers), constant_values=FILLER)
        self.room = logic * self.sizes.sum() / logic.sum()
        waves = np.hypot(*np.meshgrid(np.arange(WIDTH) / WIDTH, np.arange(HEIGHT) / HEIGHT))
        waves[0, 0] = np.inf
        self._gains = (np.pi * waves) ** -2.0

    def add_slopes(self, places: np.ndarray, push: float, slopes: np.ndarray) -> None:
        charges = _scatter(places, self.groups, self.shifts, self.sizes) - self.room
        potential = fft.idctn(fft.dctn(charges) * self._gains)
        field = np.stack(np.gradient(push * potential), axis=2)
        _gather(places, self.groups, self.shifts, self.sizes, field, slopes)


def spread(design: Design, urgency: Urgency, rng: np.random.Generator) -> np.ndarray:
    """The y and x of each group's first cell."""
    cells, fields = design.cells, []
    count = groups = int(cells["group"].max()) + 1
    for layer in FULLEST:
        fields.append(_Field(cells, layer, count))
        count += fields[-1].fillers
    corner, shifts = np.array([HEIGHT, WIDTH]) - 3.0, cells["offset"] // PER_TILE
    places = rng.uniform(2, corner, (count, 2))
    places[:groups] = rng.normal(corner / 2, 1, (groups, 2))
    limits = np.tile(corner, (count, 1))
    np.minimum.at(limits[:, 1], cells["group"], corner[1] - shifts)

    sources, sinks = design.drivers[design.arc_nets], design.sinks
    ends = np.stack([cells["group"][sources], cells["group"][sinks]], axis=1)
    gaps = shifts[sources] - shifts[sinks]
    # The tree that joins a net's inputs grows about as the root of their number.
    shares = design.routed * np.diff(design.first_arcs)[design.arc_nets] ** -0.5
    strengths, momentum, scale = shares, np.zeros_like(places), np.zeros_like(places)
    hard = cells["group"][cells["kind"] != chip.LOGIC]

    firsts, lasts = np.transpose([PUSH, HOLD, STRIDE, SOFTNESS])
    schedule = np.geomspace(firsts, lasts, ROUNDS)
    for turn, (push, hold, stride, softness) in enumerate(schedule):
        if turn % 10 == 0:
            homes = _homes(cells, places)
            if turn > TIMED_FROM * ROUNDS:
                y, x = places[cells["group"]].round().astype(np.int32).T
                urgency.update(y, x + shifts)
                strengths = shares + design.routed * urgency.of_arcs
        slopes = _wire_slopes(places, ends, gaps, strengths, softness)
        for field in fields:
            field.add_slopes(places, push, slopes)
        slopes[hard] += hold * (places[hard] - homes)
        _descend(places, slopes, momentum, scale, stride, limits)
        if turn > HELD_FROM * ROUNDS:
            places[hard] += (homes - places[hard]).clip(-2 * stride, 2 * stride)
    places[hard] = _homes(cells, places)
    return places[:groups]


def _homes(cells: np.ndarray, places: np.ndarray) -> np.ndarray:
    """A site for each RAM and multiplier, all as near as can be."""
    hard, kinds = cells[cells["kind"] != chip.LOGIC], chip.tile_kinds()
    homes = np.zeros((len(hard), 2))
    for kind in chip.RAM, chip.MULTIPLIER:
        sites = np.argwhere(kinds.reshape(HEIGHT, WIDTH) == kind)
        these = hard["kind"] == kind
        distances = ((places[hard["group"][these], None] - sites) ** 2).sum(axis=2)
        homes[these] = sites[linear_sum_assignment(distances)[1]]
    return homes


@numba.njit(cache=True, fastmath=True)
def _wire_slopes(
    places: np.ndarray, ends: np.ndarray, gaps: np.ndarray, strengths: np.ndarray, softness: float
) -> np.ndarray:
    slopes = np.zeros_like(places)
    for arc in range(len(ends)):
        source, sink = np.uint32(ends[arc, 0]), np.uint32(ends[arc, 1])
        for axis in range(2):
            length = places[source, axis] - places[sink, axis] + axis * gaps[arc]
            pull = strengths[arc] * min(max(length * (1 / softness), -1), 1)
            slopes[source, axis] += pull
            slopes[sink, axis] -= pull
    return slopes


@numba.njit(cache=True, fastmath=True)
def _scatter(
    places: np.ndarray, groups: np.ndarray, shifts: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """Share each cell's size among the four tiles around it."""
    charges = np.zeros((HEIGHT, WIDTH))
    for n, group in enumerate(groups):
        y, x = places[group, 0], places[group, 1] + shifts[n]
        row, column = int(y), int(x)
        for down in range(2):
            for right in range(2):
                share = abs(row + 1 - down - y) * abs(column + 1 - right - x)
                charges[row + down, column + right] += sizes[n] * share
    return charges


@numba.njit(cache=True, fastmath=True)
def _gather(
    places: np.ndarray,
    groups: np.ndarray,
    shifts: np.ndarray,
    sizes: np.ndarray,
    field: np.ndarray,
    slopes: np.ndarray,
) -> None:
    for n, group in enumerate(groups):
        y, x = places[group, 0], places[group, 1] + shifts[n]
        row, column = int(y), int(x)
        for down in range(2):
            for right in range(2):
                share = sizes[n] * abs(row + 1 - down - y) * abs(column + 1 - right - x)
                slopes[group, 0] += share * field[row + down, column + right, 0]
                slopes[group, 1] += share * field[row + down, column + right, 1]


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def _descend(
    places: np.ndarray,
    slopes: np.ndarray,
    momentum: np.ndarray,
    scale: np.ndarray,
    stride: float,
    limits: np.ndarray,
) -> None:
    """One step of Adam, which scales each slope by its recent size."""
    for group in range(len(places)):
        for axis in range(2):
            slope = slopes[group, axis]
            momentum[group, axis] += 0.1 * (slope - momentum[group, axis])
            scale[group, axis] += 0.02 * (slope * slope - scale[group, axis])
            step = stride * momentum[group, axis] / np.sqrt(scale[group, axis] + 1e-12)
            places[group, axis] = min(max(places[group, axis] - step, 2), limits[group, axis])
