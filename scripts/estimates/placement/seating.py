"""Gives each group of cells the nearest sites that are free and legal."""

from __future__ import annotations

import numpy as np

from estimates.placement import chip
from estimates.placement.chip import HEIGHT, PER_TILE, WIDTH
from estimates.placement.moves import EMPTY, controls_agree, kernel
from spikelane_regmap.errors import SpikelaneError


def seat(cells: np.ndarray, places: np.ndarray) -> None:
    """Set each cell's `site`. Long groups go first, and then those whose reset is rare."""
    sizes = np.bincount(cells["group"])
    flops = cells[cells["layer"] == chip.FLIP_FLOP]
    company = np.full(len(sizes), len(cells))
    company[flops["group"]] = np.bincount(flops["reset"])[flops["reset"]]
    order = np.lexsort((company, -sizes))
    members, firsts = np.argsort(cells["group"], kind="stable"), np.cumsum([0, *sizes])
    around = np.indices((2 * HEIGHT, 2 * WIDTH)).reshape(2, -1).T - (HEIGHT, WIDTH)
    around = around[np.argsort((around**2).sum(axis=1), kind="stable")]
    grid = np.full((HEIGHT * WIDTH * PER_TILE, len(chip.LAYERS)), EMPTY, np.int32)
    kinds, tiles = chip.tile_kinds(), places.round().astype(np.int64)
    for group in order:
        own = members[firsts[group] : firsts[group + 1]]
        if not _seat(cells, own, tiles[group], around, grid, kinds):
            raise SpikelaneError("The design does not fit the ECP5.")


@kernel
def _seat(
    cells: np.ndarray,
    own: np.ndarray,
    wanted: np.ndarray,
    around: np.ndarray,
    grid: np.ndarray,
    kinds: np.ndarray,
) -> bool:
    kind, span = cells[own[0]].kind, 1
    for cell in own:
        span = max(span, cells[cell].offset + 1)
    for n in range(len(around)):
        y, x = wanted[0] + around[n, 0], wanted[1] + around[n, 1]
        last = x + (span - 1) // PER_TILE
        if 0 <= y < HEIGHT and x >= 0 and last < WIDTH:
            if kinds[y * WIDTH + x] != kind or kinds[y * WIDTH + last] != kind:
                continue
            for z in range(PER_TILE if kind == chip.LOGIC and span == 1 else 1):
                if _sit(cells, own, (y * WIDTH + x) * PER_TILE + z, span, grid):
                    return True
    return False


@kernel
def _sit(cells: np.ndarray, own: np.ndarray, site: int, span: int, grid: np.ndarray) -> bool:
    for cell in own:
        if grid[site + cells[cell].offset, cells[cell].layer] != EMPTY:
            return False
    for cell in own:
        cells[cell].site = site + cells[cell].offset
        grid[cells[cell].site, cells[cell].layer] = cell
    if controls_agree(cells, grid, site, span):
        return True
    for cell in own:
        grid[cells[cell].site, cells[cell].layer] = EMPTY
    return False
