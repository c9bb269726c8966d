"""What a placement costs: springs between cells, each a strength times the delay of its length."""

from __future__ import annotations

from typing import NamedTuple

import numba
import numpy as np

from estimates.placement.chip import PER_TILE, WIDTH
from estimates.placement.design import Design

SLACK = 0.02
"""A spring weaker than this is left out."""


class Springs(NamedTuple):
    """Those of cell `c` are `firsts[c]:firsts[c + 1]`."""

    firsts: np.ndarray
    others: np.ndarray
    strengths: np.ndarray


@numba.njit(cache=True)
def springs_of(design: Design, urgencies: np.ndarray) -> tuple[Springs, int]:
    """A spring of strength 1 along each net's shortest tree, and one for each urgent arc.

    Also returns the trees' length in tiles.
    """
    ends = np.empty((2 * len(design.sinks), 2), np.int32)
    strengths = np.ones(len(ends), np.float32)
    count = length = 0
    for net, driver in enumerate(design.drivers):
        first = count
        for arc in range(design.first_arcs[net], design.first_arcs[net + 1]):
            if design.routed[arc]:
                ends[count] = driver, design.sinks[arc]
                count += 1
        length += _shorten(ends[first:count], design.cells)
    for arc, sink in enumerate(design.sinks):
        if design.routed[arc] and urgencies[arc] > SLACK:
            ends[count] = design.drivers[design.arc_nets[arc]], sink
            strengths[count] = urgencies[arc]
            count += 1
    return _by_cell(ends[:count], strengths, len(design.cells)), length


@numba.njit(cache=True)
def _shorten(star: np.ndarray, cells: np.ndarray) -> int:
    """Turn a star into a minimum spanning tree, by Prim's algorithm, and return its length."""
    if not len(star):
        return 0
    places = np.empty((3, len(star)), np.int32)
    ys, xs, gaps = places[0], places[1], places[2]
    for n in range(len(star)):
        ys[n], xs[n] = divmod(cells[star[n, 1]].site // PER_TILE, WIDTH)
        gaps[n] = 1000
    joined, length = star[0, 0], 0
    y, x = divmod(cells[joined].site // PER_TILE, WIDTH)
    for last in range(len(star) - 1, -1, -1):
        best = 0
        for n in range(last + 1):
            gap = abs(ys[n] - y) + abs(xs[n] - x)
            if gap < gaps[n]:
                gaps[n], star[n, 0] = gap, joined
            if gaps[n] < gaps[best]:
                best = n
        length += gaps[best]
        parent, joined, y, x = star[best, 0], star[best, 1], ys[best], xs[best]
        star[best, 0], star[best, 1] = star[last, 0], star[last, 1]
        ys[best], xs[best], gaps[best] = ys[last], xs[last], gaps[last]
        star[last, 0], star[last, 1] = parent, joined
    return length


@numba.njit(cache=True)
def _by_cell(ends: np.ndarray, strengths: np.ndarray, cells: int) -> Springs:
    firsts = np.zeros(cells + 1, np.uint32)
    for cell in ends.ravel():
        firsts[cell] += 1
    for cell in range(cells):
        firsts[cell + 1] += firsts[cell]
    springs = Springs(firsts, np.empty(ends.size, np.uint32), np.empty(ends.size, np.float32))
    for n in range(len(ends)):
        for side in range(2):
            firsts[ends[n, side]] -= 1
            at = firsts[ends[n, side]]
            springs.others[at], springs.strengths[at] = ends[n, 1 - side], strengths[n]
    return springs
