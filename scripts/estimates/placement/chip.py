"""The ECP5-85F's sites, and roughly what its wires cost."""

from __future__ import annotations

import numpy as np

WIDTH, HEIGHT, PER_TILE = 127, 96, 8
"""A site's number is `(y * WIDTH + x) * PER_TILE + z`, so a carry chain's are consecutive."""
LUT, FLIP_FLOP, WRITE_PORT = LAYERS = range(3)
"""What lies at one site. A block RAM or a multiplier has a tile, and counts as its first LUT."""
NOTHING, LOGIC, RAM, MULTIPLIER = range(4)

_RAM_ROWS, _MULTIPLIER_ROWS = (22, 46, 70, 82), (10, 34, 58)
_BLOCKS = (*range(4, 59, 9), *range(69, 115, 9))
"""The columns at which a group of four RAMs, or of four multipliers, starts."""


def _hard_sites() -> dict[tuple[int, int], str]:
    names: dict[tuple[int, int], str] = {}
    for x in _BLOCKS:
        names |= {(x + 2 * n, y): f"EBR{n}" for y in _RAM_ROWS for n in range(4)}
        names |= {(x + n, y): f"MULT18_{n}" for y in _MULTIPLIER_ROWS for n in (0, 1, 4, 5)}
    return names


_HARD_SITES = _hard_sites()


def tile_kinds() -> np.ndarray:
    kinds = np.full((HEIGHT, WIDTH), NOTHING, np.int8)
    kinds[2:-2, 2:-2] = LOGIC
    kinds[[*_RAM_ROWS, *_MULTIPLIER_ROWS]] = NOTHING
    for (x, y), name in _HARD_SITES.items():
        kinds[y, x] = RAM if name.startswith("EBR") else MULTIPLIER
    return kinds.ravel()


def site_name(site: int, layer: int) -> str:
    tile, z = divmod(site, PER_TILE)
    y, x = divmod(tile, WIDTH)
    part = (f"K{z % 2}", f"FF{z % 2}", "RAMW")[layer]
    return f"X{x}/Y{y}/" + _HARD_SITES.get((x, y), f"SLICE{'ABCD'[z // 2]}.{part}")


def wire_delays() -> np.ndarray:
    """Nanoseconds, by the rows and the columns crossed, fitted to routes that nextpnr made."""
    dy, dx = np.indices((HEIGHT, WIDTH))
    far = 0.037 * dx + 0.048 * dy
    near = 0.04 * (np.minimum(dx, 3) + np.minimum(dy, 3)) + 0.1 * (dx + dy > 0)
    return (0.42 + near + far).astype(np.float32)
