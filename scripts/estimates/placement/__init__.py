"""A timing-driven placer for the ECP5-85F. nextpnr checks its work, routes it and times it.

nextpnr's own placers leave block RAMs and multipliers far from their logic when a design uses
nearly all of them. Here they move with the rest: cells are spread, then seated, then annealed.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from estimates.placement import chip, moves
from estimates.placement.design import Cell, Design, read_design, site_names
from estimates.placement.paths import Urgency
from estimates.placement.seating import seat
from estimates.placement.spreading import spread
from estimates.placement.springs import springs_of

SWEEPS, TRIES = 120, 4
TEMPERATURES = (0.15, 0.02)
"""At the first sweep and at the last."""
MARGIN = 0.88
"""The share of the period that the placer aims for. The rest is for the router's detours."""


def place(
    cells: dict[str, Cell], period: float, seed: int, log: Callable[[str], object]
) -> dict[str, str]:
    """Name a site for each LUT, flip-flop, RAM and multiplier of a packed netlist."""
    design = read_design(cells)
    urgency = Urgency(design, MARGIN * period)
    seat(design.cells, spread(design, urgency, np.random.default_rng(seed)))
    return site_names(cells, _refine(design, urgency, seed, log))


def _refine(
    design: Design, urgency: Urgency, seed: int, log: Callable[[str], object]
) -> np.ndarray:
    """Anneal. Of the last quarter of the sweeps, keep the cells of the one with the best clock."""
    floor, best, shortest = moves.lay_floor(design.cells, seed), design.cells, np.inf
    for sweep, temperature in enumerate(np.geomspace(*TEMPERATURES, SWEEPS)):
        springs, length = springs_of(design, urgency.of_arcs)
        order = np.argsort(design.cells["site"])
        made = moves.anneal(floor, springs, order, temperature, TRIES)
        longest = urgency.update(*np.divmod(design.cells["site"] // chip.PER_TILE, chip.WIDTH))
        log(f"Sweep {sweep}: {made:,} moves, {length:,} tiles of wire, about {longest:.2f} ns")
        if sweep >= 0.75 * SWEEPS and longest < shortest:
            best, shortest = design.cells.copy(), longest
    return best
