"""Input events, in the one form that every kind of file and array is read into."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spikelane.files.runs import Runs, find_runs


@dataclass(frozen=True, eq=False)
class Events:
    """Checked columns, in the user's order and integer widths.

    They may be read-only views of the user's own arrays, which must not change meanwhile.
    """

    step: np.ndarray
    """Integers from 0, within the limit on steps."""
    axon: np.ndarray
    """Integers: the user's own, or indices into `names`. Their range is not checked yet."""
    sample: np.ndarray | None
    """Integers from 0, within the limit on samples. None if there is only sample 0."""
    value: np.ndarray | None
    """Finite integers or floats. None if every event is a plain spike."""
    source: str
    """The file's name, or a word for what was given in memory."""
    where: Callable[[int], str]
    """How a message about one event starts, such as `events.csv, row 14`."""
    names: np.ndarray | None = None
    """Where axons are named by text: each name once. Event `e` is on `names[axon[e]]`."""
    by_position: bool = False
    """`axon` is a place in the input, as in a dense array, even if the network has labels."""
    steps: int | None = None
    """The length that the input itself gives, as an array does, silent steps included."""
    samples: int | None = None
    """Likewise."""

    def __len__(self) -> int:
        return len(self.step)

    @cached_property
    def runs(self) -> Runs:
        return find_runs(self.axon, self.step, self.sample)
