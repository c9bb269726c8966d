"""The model as a back end."""

from __future__ import annotations

import operator
from dataclasses import dataclass

import numba
import numpy as np

from spikelane.engine import Activity, Progress, Schedule
from spikelane.model import cascade, lockstep
from spikelane.model.neurons import tabulate
from spikelane.model.rows import WHEEL_FULL, Rows
from spikelane.model.scanning import compile_scan
from spikelane.model.state import LEAST, MOST, State, new_state, with_larger_wheel
from spikelane.model.team import compile_helper, count_helpers, helped
from spikelane.model.threads import Share, run_shares, split
from spikelane.model.wiring import SynapseStore
from spikelane.program import Program
from spikelane_regmap.errors import SpikelaneError
from spikelane_regmap.neuron import MAX_FIRINGS, MAX_ROUND
from spikelane_regmap.status import Fault

SEEDS = 1 << 32
_NO_NEURONS = np.zeros(0, np.uint32)
_NO_ROWS = Schedule(np.zeros(1, np.int64), _NO_NEURONS, np.zeros(0, np.int16), np.zeros(0, bool))


@dataclass(slots=True)
class _Outcome:
    """What came of one share of a run."""

    spikes: list[np.ndarray]
    events: int
    saturated: bool


class ModelEngine:
    """An `Engine` that computes what the core does, bit for bit, on this machine's processor.

    `threads` defaults to the cores available, or NUMBA_NUM_THREADS. It never changes a result.
    """

    def __init__(self, program: Program, seed: int = 0, threads: int | None = None) -> None:
        if not 0 <= operator.index(seed) < SEEDS:
            raise SpikelaneError(f"The seed {seed} is out of range; use 0 to {SEEDS - 1}.")
        self.program = program
        self.threads = threads or vars(numba.config)["NUMBA_NUM_THREADS"]
        self._cascade = program.mode == "cascade"
        self._kernel = cascade.run_slice if self._cascade else lockstep.run_slice
        self._neurons = tabulate(program, int(seed))
        self._synapses = SynapseStore(program)
        self._longest_wait = int(self._synapses.wiring.waits.max(initial=0))
        if self._cascade and self._longest_wait:
            raise SpikelaneError("Cascade mode has no delays; remove them, or use lockstep.")
        self._state = self._new_state()
        self.run(_NO_ROWS)  # Compile now, so that no run is charged with it.
        compile_scan()
        if self._helpers():
            compile_helper(self._neurons, self._synapses.wiring, self._state)

    def run(
        self,
        schedule: Schedule,
        watch: np.ndarray | None = None,
        progress: Progress | None = None,
    ) -> Activity:
        """Run the rows. If that fails or is interrupted, the state is left cleared."""
        rows = self._rows(schedule, watch)
        whole = Share(0, len(rows.starts), int(schedule.first_sample))
        try:
            if whole.end > 1:
                outcome = self._run_on_threads(rows, whole, progress)
                np.cumsum(rows.spike_counts, out=rows.spike_counts)
            else:
                self._state, outcome = self._run_share(self._state, rows, whole, progress)
        except BaseException:
            self.reset()
            raise
        spikes = outcome.spikes[0] if len(outcome.spikes) == 1 else np.concatenate(outcome.spikes)
        return Activity(
            rows.spike_counts, spikes, rows.potentials, outcome.events, outcome.saturated
        )

    def reset(self) -> None:
        self._state = self._new_state()

    def read_state(self, neurons: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        state = self._state
        potentials = state.potentials[neurons]
        sums = state.sums[neurons].astype(np.int64)
        currents = state.currents[neurons] + self._neurons.unit * sums
        return potentials, np.minimum(np.maximum(currents, LEAST), MOST)

    def write_potentials(self, neurons: np.ndarray, potentials: np.ndarray) -> None:
        self._state.potentials[neurons] = potentials

    def read_weights(self, synapses: np.ndarray) -> np.ndarray:
        return self._synapses.read(synapses)

    def refresh_weights(self, synapses: np.ndarray) -> None:
        self._synapses.refresh(synapses)

    def close(self) -> None:
        """The model holds nothing but memory."""

    def _helpers(self) -> int:
        return 0 if self._cascade else count_helpers(self._synapses.wiring, self.threads)

    def _new_state(self) -> State:
        steady_axons = self._neurons.axons if self._synapses.wiring.input_end else 0
        return new_state(len(self.program.neurons), self._longest_wait, steady_axons)

    def _rows(self, schedule: Schedule, watch: np.ndarray | None) -> Rows:
        """The schedule in exactly the kernels' types, checked so far as memory safety needs."""
        count = len(schedule.starts)
        if len(schedule.offsets) != count + 1 or len(schedule.values) != len(schedule.sources):
            raise SpikelaneError("The schedule's arrays differ in length.")
        watch = _NO_NEURONS if watch is None else np.ascontiguousarray(watch, np.uint32)
        if len(watch) and watch.max() >= len(self.program.neurons):
            raise SpikelaneError(f"There is no neuron {watch.max()} to watch.")
        return Rows(
            np.ascontiguousarray(schedule.offsets, np.int64),
            np.ascontiguousarray(schedule.sources, np.uint32),
            *_values(schedule),
            np.ascontiguousarray(schedule.starts, np.bool_),
            watch,
            np.empty((count, len(watch)), np.int64),
            np.zeros(count + 1, np.int64),
        )

    def _run_on_threads(self, rows: Rows, whole: Share, progress: Progress | None) -> _Outcome:
        starts, axons = self.program.synapses.starts, self._neurons.axons
        fan_out = int(starts[axons]) // max(axons, 1)
        shares = split(rows, whole, self.threads, len(self.program.neurons), fan_out)
        if len(shares) == 1:
            return self._run_helped(rows, whole, progress)
        carried = self._state

        def work(share: Share, report: Progress | None) -> _Outcome:
            state = carried if share is shares[0] else self._new_state()
            state, outcome = self._run_share(state, rows, share, report)
            if share is shares[-1]:
                self._state = state
            return outcome

        outcomes = run_shares(work, shares, self.threads, progress)
        return _Outcome(
            [spikes for outcome in outcomes for spikes in outcome.spikes],
            sum(outcome.events for outcome in outcomes),
            any(outcome.saturated for outcome in outcomes),
        )

    def _run_helped(self, rows: Rows, whole: Share, progress: Progress | None) -> _Outcome:
        """Rows that cannot be cut between threads, which may yet share their spikes."""
        alone, wiring = self._state, self._synapses.wiring
        with helped(self._neurons, wiring, alone, whole.end, self._helpers()) as state:
            state, outcome = self._run_share(state, rows, whole, progress)
        self._state = state._replace(board=alone.board, lent_sums=alone.lent_sums)
        return outcome

    def _run_share(
        self, state: State, rows: Rows, share: Share, progress: Progress | None
    ) -> tuple[State, _Outcome]:
        """Run a share a slice at a time. Return the state that it leaves, too."""
        outcome = _Outcome([], 0, False)
        row, end, sample = share
        while True:
            status, reached, sample, reported, events, saturated = self._kernel.call(
                self._neurons, self._synapses.wiring, state, rows, row, end, sample
            )
            if status == WHEEL_FULL:
                sources = int(rows.offsets[reached + 1] - rows.offsets[reached])
                state = with_larger_wheel(state, 2 * (sources + len(state.potentials)))
            elif status:
                raise SpikelaneError(self._explain(Fault(status), state, rows, reached))
            outcome.spikes.append(self._spikes(state.reported[:reported]))
            outcome.events += events
            outcome.saturated |= saturated != 0
            if progress and reached > row:
                progress(reached - row)
            if (row := reached) == end:
                return state, outcome

    def _spikes(self, reported: np.ndarray) -> np.ndarray:
        if self._cascade:
            return reported[0::2].repeat(reported[1::2].astype(np.intp))
        return reported.copy()

    def _explain(self, fault: Fault, state: State, rows: Rows, row: int) -> str:
        if fault == Fault.AXON:
            source = rows.sources[rows.offsets[row] : rows.offsets[row + 1]].max()
            return f"Input row {row}: source {source} is neither an axon nor a neuron."
        counters = state.counters[0]
        neuron = int(state.sums.argmax())
        labels = self.program.neuron_labels
        name = neuron if labels is None else labels[neuron]
        what = (
            f"the cascade did not settle; neuron {name} still fires after round {MAX_ROUND}"
            if fault == Fault.ROUNDS
            else f"neuron {name} fired over {MAX_FIRINGS:,} times in one round of the cascade"
        )
        where = f"Sample {counters['sample']}, step {counters['step']}"
        return f"{where}: {what}. Weaken the weights that drive it, or use lockstep mode."


def _values(schedule: Schedule) -> tuple[np.ndarray, int]:
    """The events' values, and their stride. One value for all is written out for one row only."""
    values, stride = schedule.values, 1
    if values.strides == (0,) and ((lengths := np.diff(schedule.offsets)) >= 0).all():
        values, stride = values[: lengths.max(initial=0)], 0
    return np.ascontiguousarray(values, np.int16), stride
