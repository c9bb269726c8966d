"""Stretches of events that share a step and a sample, with axons that ascend.

In ordered input each such run is a row. Whatever must hold for every step and sample can be checked
on the runs, so that millions of events are read only once.
"""

from __future__ import annotations

import sys
from typing import NamedTuple

import numpy as np

_BLOCK = 1 << 17
"""Events compared at a time: few enough that their flags stay in the cache."""


class Runs(NamedTuple):
    heads: np.ndarray
    """The first event of each."""
    step: np.ndarray
    sample: np.ndarray


def find_runs(axon: np.ndarray, step: np.ndarray, sample: np.ndarray | None) -> Runs:
    columns = axon, step, step if sample is None else sample
    # Importing numba takes longer than any scan, and a board may not have it.
    compiled = sys.modules.get("spikelane.model.scanning")
    heads = compiled.heads(*columns) if compiled and compiled.suits(columns) else _heads(*columns)
    return Runs(heads, step[heads], np.zeros_like(heads) if sample is None else sample[heads])


def _heads(axon: np.ndarray, step: np.ndarray, sample: np.ndarray) -> np.ndarray:
    heads = [np.zeros(min(len(axon), 1), np.int64)]
    for first in range(1, len(axon), _BLOCK):
        end = min(first + _BLOCK, len(axon))
        here, before = slice(first, end), slice(first - 1, end - 1)
        breaks = axon[here] <= axon[before]
        breaks |= step[here] != step[before]
        breaks |= sample[here] != sample[before]
        heads.append(first + np.flatnonzero(breaks))
    return np.concatenate(heads)
