"""From columns of steps, samples and times to checked numbers of steps and samples."""

from __future__ import annotations

import math
from numbers import Real

import numpy as np

from spikelane import limits
from spikelane.files.numerals import check_rows, numbers
from spikelane.files.table import Column
from spikelane_regmap.errors import SpikelaneError


def check_counted(
    column: Column, values: np.ndarray, by_run: np.ndarray, limit: limits.Limit
) -> None:
    """Steps and samples count from 0. `by_run` is the same values, less their repeats."""
    if not _within(by_run, limit):
        _refuse(column, values, values, limit)


def binned(column: Column, step_length: float) -> np.ndarray:
    """The step that each time falls in. Step 0 starts at time 0."""
    check_step_length(step_length)
    times = numbers(column)
    steps = np.floor(in_steps(times, step_length))
    if not _within(steps, limits.STEPS):
        _refuse(column, times, steps, limits.STEPS)
    return steps.astype(np.int64)


def in_steps(times: np.ndarray, step_length: float) -> np.ndarray:
    """Times in steps. One that is a rounding error off a step's start, as 0.3 / 0.1, is on it."""
    coarse = times.dtype.kind == "f" and times.dtype.itemsize < 8
    error = np.finfo(np.float32).eps if coarse else 4 * np.finfo(np.float64).eps
    with np.errstate(over="ignore", invalid="ignore"):
        steps = times.astype(np.float64) / step_length
        nearest = np.rint(steps)
        return np.where(np.abs(steps - nearest) <= error * nearest, nearest, steps)


def check_step_length(step_length: object) -> None:
    if not (isinstance(step_length, Real) and 0 < float(step_length) < math.inf):
        raise SpikelaneError(f"step length {step_length!r} is not a positive number; give one.")


def _within(counts: np.ndarray, limit: limits.Limit) -> bool:
    return bool(counts.min(initial=0) >= 0 and counts.max(initial=0).item() < limit.most)


def _refuse(column: Column, shown: np.ndarray, counts: np.ndarray, limit: limits.Limit) -> None:
    check_rows(column, shown, counts < 0, f"is negative; {limit.what} count from 0")
    problem = f"is past the limit of {limit.most:,} {limit.what}; {limit.advice}"
    check_rows(column, shown, counts >= limit.most, problem)
