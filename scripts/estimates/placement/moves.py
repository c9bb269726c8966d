"""Simulated annealing, in which a move exchanges what lies in two runs of sites."""

from __future__ import annotations

from typing import Any, NamedTuple

import numba
import numpy as np

from estimates.placement import chip
from estimates.placement.chip import FLIP_FLOP, HEIGHT, LOGIC, LUT, PER_TILE, WIDTH, WRITE_PORT
from estimates.placement.springs import Springs
from spikelane.model.jit import Decorator

LONGEST_RUN = 96
"""Sites. A longer carry chain stays where it was seated."""
LONGEST_LEAP = 4
"""Tiles. A longer one could make a path late before the next sweep sees it."""
EMPTY = -1

_OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "_nrt": False}
kernel: Decorator = numba.njit(cache=True, **_OPTIONS)
inlined: Decorator = numba.njit(forceinline=True, **_OPTIONS)


class Floor(NamedTuple):
    cells: np.ndarray
    grid: np.ndarray
    """The cell at each site and layer."""
    places: np.ndarray
    """Each cell's y and x, and then those that a move would give it."""
    kinds: np.ndarray
    delays: np.ndarray
    moved: np.ndarray
    """The cells of the move in hand."""
    random: np.ndarray


def lay_floor(cells: np.ndarray, seed: int) -> Floor:
    grid = np.full((HEIGHT * WIDTH * PER_TILE, len(chip.LAYERS)), EMPTY, np.int32)
    grid[cells["site"], cells["layer"]] = range(len(cells))
    places = np.stack(np.divmod(cells["site"] // PER_TILE, WIDTH) * 2, axis=1).astype(np.int16)
    moved = np.empty(2 * LONGEST_RUN * len(chip.LAYERS), np.uint32)
    random = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    return Floor(cells, grid, places, chip.tile_kinds(), chip.wire_delays(), moved, random)


@kernel
def anneal(
    floor: Floor, springs: Springs, order: np.ndarray, temperature: float, tries: int
) -> int:
    """Try so many moves of every cell. Returns how many were made."""
    made = 0
    for cell in order:
        for _ in range(tries):
            here, there, count, low, high = _propose(floor, springs, cell)
            if count:
                allowance = -temperature * np.log((_draw(floor, 1 << 16) + 1) / (1 << 16))
                made += _attempt(floor, springs, here, there, count, low, high, allowance)
    return made


@inlined
def _draw(floor: Floor, count: int) -> int:
    """A random number below `count`."""
    floor.random[0] = floor.random[0] * np.uint64(6364136223846793005) + np.uint64(1)
    return int(np.int64(floor.random[0] >> np.uint64(33)) * count >> 31)


@inlined
def _chained(floor: Floor, site: int) -> bool:
    cell = floor.grid[site, LUT]
    return bool(cell != EMPTY and floor.cells[cell].chained)


@inlined
def _towards(floor: Floor, own: int, guide: int, reach: int) -> int:
    """A row or a column, within `reach` of the guide's or of a leap on the way to it."""
    leap = min(max(guide - own, -LONGEST_LEAP), LONGEST_LEAP)
    return own + leap + int(_draw(floor, 2 * reach + 1)) - reach


@inlined
def _propose(floor: Floor, springs: Springs, cell: int) -> tuple[int, int, int, int, int]:
    """Two sites, the length of the runs that start there, and the first and last layer to move."""
    none = 0, 0, 0, 0, 0
    here, layer = int(floor.cells[cell].site), int(floor.cells[cell].layer)
    kind, guide, reach = floor.kinds[here // PER_TILE], cell, 1 + _draw(floor, 2)
    first, end = int(springs.firsts[cell]), int(springs.firsts[cell + 1])
    if first < end and _draw(floor, 3) == 0:
        guide, reach = int(springs.others[first + _draw(floor, end - first)]), 1
    if kind != LOGIC:
        reach = 12
    y = _towards(floor, floor.places[cell, 0], floor.places[guide, 0], reach)
    x = _towards(floor, floor.places[cell, 1], floor.places[guide, 1], reach)
    tile = y * WIDTH + x
    if not (0 <= y < HEIGHT and 0 <= x < WIDTH) or floor.kinds[tile] != kind:
        return none
    if tile == here // PER_TILE:
        return none
    if kind != LOGIC:
        return here, tile * PER_TILE, 1, LUT, LUT

    there = tile * PER_TILE + _draw(floor, PER_TILE)
    other, alone = floor.grid[there, layer], not floor.cells[cell].paired
    if alone and (other == EMPTY or not floor.cells[other].paired):
        return here, there, 1, layer, layer
    if not (_chained(floor, here) or _chained(floor, here - 1)):
        if _chained(floor, there) or _chained(floor, there - 1):
            return none
        if _draw(floor, 4) or _chained(floor, here ^ 1):
            return here, there, 1, LUT, FLIP_FLOP
        return here & ~1, there & ~1, 2, LUT, FLIP_FLOP  # A slice keeps its one enable.

    # Chains start where a tile does, and move whole.
    if layer != LUT or _chained(floor, here - 1):
        return none
    there, count = tile * PER_TILE, 1
    while _chained(floor, there - 1):
        there -= PER_TILE
    while _chained(floor, here + count - 1) or _chained(floor, there + count - 1):
        count += 1
    fits = floor.kinds[(here + count - 1) // PER_TILE] == LOGIC
    fits &= floor.kinds[(there + count - 1) // PER_TILE] == LOGIC
    if not fits or count > min(LONGEST_RUN, abs(here - there)):
        return none
    return here, there, count, LUT, WRITE_PORT


@inlined
def _exchange(floor: Floor, here: int, there: int, count: int, low: int, high: int) -> None:
    grid = floor.grid
    for n in range(count):
        for layer in range(low, high + 1):
            held = grid[here + n, layer]
            grid[here + n, layer], grid[there + n, layer] = grid[there + n, layer], held


@inlined
def controls_agree(cells: np.ndarray, grid: np.ndarray, site: int, count: int) -> bool:
    """Whether, in every tile of a run, flip-flops share a reset, and in every slice an enable."""
    for tile in range(site // PER_TILE, (site + count - 1) // PER_TILE + 1):
        reset = previous = EMPTY
        for z in range(PER_TILE):
            cell = grid[tile * PER_TILE + z, FLIP_FLOP]
            if cell != EMPTY:
                flop = cells[cell]
                if reset != EMPTY and flop.reset != reset:
                    return False
                if z & 1 and previous != EMPTY and cells[previous].enable != flop.enable:
                    return False
                reset = flop.reset
            previous = cell
    return True


@inlined
def _attempt(
    floor: Floor,
    springs: Springs,
    here: int,
    there: int,
    count: int,
    low: int,
    high: int,
    allowance: float,
) -> bool:
    """Make a move if it is legal, and costs no more than the allowance."""
    _exchange(floor, here, there, count, low, high)
    cells, grid = floor.cells, floor.grid
    if high >= FLIP_FLOP and not (
        controls_agree(cells, grid, there, count) and controls_agree(cells, grid, here, count)
    ):
        _exchange(floor, here, there, count, low, high)
        return False
    places, moved, cost = floor.places, 0, 0.0
    for n in range(2 * count):
        site = here + n if n < count else there + n - count
        for layer in range(low, high + 1):
            cell = grid[site, layer]
            if cell != EMPTY:
                places[cell, 2], places[cell, 3] = divmod(site // PER_TILE, WIDTH)
                floor.moved[moved] = cell
                moved += 1
    for cell in floor.moved[:moved]:
        cost += _stretch(floor, springs, cell)

    accepted = cost <= allowance
    for cell in floor.moved[:moved]:
        if accepted:
            places[cell, 0], places[cell, 1] = places[cell, 2], places[cell, 3]
            row = cells[cell]
            row.site += there - here if here <= row.site < here + count else here - there
        else:
            places[cell, 2], places[cell, 3] = places[cell, 0], places[cell, 1]
    if not accepted:
        _exchange(floor, here, there, count, low, high)
    return accepted


@inlined
def _stretch(floor: Floor, springs: Springs, cell: int) -> float:
    """What a cell's springs would cost more at the places that a move would give."""
    places, delays, cost = floor.places, floor.delays, np.float32(0)
    y, x, new_y, new_x = places[cell, 0], places[cell, 1], places[cell, 2], places[cell, 3]
    for n in range(np.uint64(springs.firsts[cell]), np.uint64(springs.firsts[cell + 1])):
        other = springs.others[n]
        before = delays[np.uint32(abs(y - places[other, 0])), np.uint32(abs(x - places[other, 1]))]
        after = delays[
            np.uint32(abs(new_y - places[other, 2])), np.uint32(abs(new_x - places[other, 3]))
        ]
        cost += springs.strengths[n] * (after - before)
    return float(cost)
