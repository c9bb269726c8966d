"""The scan of `spikelane.files.runs` in one pass, where NumPy needs several."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from spikelane.model.jit import Entry
from spikelane.model.vectors import FLAG_WORD, list_flags

_BLOCK = 16 * FLAG_WORD


def suits(columns: Iterable[np.ndarray]) -> bool:
    """It is compiled for the one type that the core, and so our own files, give these columns."""
    return all(c.dtype == np.uint32 and c.flags.c_contiguous and c.flags.aligned for c in columns)


def heads(axon: np.ndarray, step: np.ndarray, sample: np.ndarray) -> np.ndarray:
    found, flags = np.empty(len(axon), np.int64), np.empty(_BLOCK, np.uint8)
    found[:1] = 0
    return found[: _scan.call(axon, step, sample, flags, found)].copy()


def compile_scan() -> None:
    """Do so now, so that no run is charged with it."""
    heads(*np.zeros((3, 0), np.uint32))


@Entry
def _scan(
    axon: np.ndarray, step: np.ndarray, sample: np.ndarray, flags: np.ndarray, found: np.ndarray
) -> int:
    """List each head after the first, and count them all."""
    count = 1
    for first in range(0, len(axon) - 1, _BLOCK):
        size = min(_BLOCK, len(axon) - 1 - first)
        for k in range(size):
            before, here = np.uint64(first + k), np.uint64(first + k + 1)
            moved = (step[here] != step[before]) | (sample[here] != sample[before])
            flags[k] = moved | (axon[here] <= axon[before])
        count += list_flags(flags, np.int64(0), size, first + 1, found[count:])
    return count
