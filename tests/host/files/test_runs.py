"""The scan for runs of events, compiled and in NumPy, against a plain loop."""

import numpy as np
import pytest

from spikelane.files import runs
from spikelane.model import scanning


@pytest.mark.parametrize("count", [0, 1, 2, 64, 65, 66, 1024, 1025, 1026, 2**17 + 2])
@pytest.mark.parametrize("chance", [0, 0.01, 0.7])
@pytest.mark.parametrize("kind", [np.uint32, np.int64])
def test_a_run_ends_with_its_step_or_sample_or_where_axons_do_not_rise(count, chance, kind):
    moves = np.random.default_rng(count).random((4, count)) < chance
    axon = 2**31 + np.cumsum(1 - moves[0] - 5 * moves[1])
    columns = [column.astype(kind) for column in (axon, *np.cumsum(moves[2:], axis=1) % 3)]
    assert scanning.suits(columns) == (kind is np.uint32)
    axon, step, sample = (column.tolist() for column in columns)
    heads = [
        k
        for k in range(count)
        if not (
            k and axon[k] > axon[k - 1] and (step[k], sample[k]) == (step[k - 1], sample[k - 1])
        )
    ]
    found = runs.find_runs(*columns)
    assert found.heads.tolist() == heads
    assert found.step.tolist() == [step[k] for k in heads]
    assert found.sample.tolist() == [sample[k] for k in heads]


def test_strided_columns_and_no_samples():
    axon, step = np.array([[4, 0], [5, 0], [6, 1], [6, 1]], np.uint32).T
    found = runs.find_runs(axon, step, None)
    assert (found.heads.tolist(), found.sample.tolist()) == ([0, 2, 3], [0, 0, 0])
