"""All the lanes, in step with each other."""

from __future__ import annotations

from itertools import pairwise

from myhdl import always, always_comb, block

from spikelane_hw.faults import Fault
from spikelane_hw.fifo import carry, delay
from spikelane_hw.lanes.decoder import entry_decoder
from spikelane_hw.lanes.lane import LanePort, Shared, lane, spare_ports
from spikelane_hw.lanes.orders import (
    MODIFY,
    READS,
    STORE,
    LaneControls,
    LaneOutputs,
    Op,
    address_bits,
    staged_orders,
)
from spikelane_hw.lanes.sweeper import sweeper
from spikelane_hw.modules import module
from spikelane_hw.routing import any_of
from spikelane_hw.stream import (
    Logic,
    Record,
    Stream,
    Wire,
    assembled,
    connect,
    cut,
    flag,
    joined,
    unsigned,
)
from spikelane_regmap.memory import SYNAPSE
from spikelane_regmap.presets import Preset

ACCUMULATING = MODIFY + 2
"""Clocks from an order until `fired` has heard of it."""
COOLING = 15
"""Counts down from an update. Its top bit falls just in time for the dispatcher to go on."""


@block
def lane_array(
    clock: Wire,
    halt: Wire,
    mode: Record,
    controls: LaneControls,
    jobs: Stream,
    words: Stream,
    outputs: LaneOutputs,
    trouble: Record,
    preset: Preset,
) -> Logic:
    """Take a word of synapses in each clock that a sweep leaves free."""
    orders = staged_orders(preset)
    order0, state = orders[0], outputs.state
    sweep = Record(valid=bool, lanes=preset.lanes, **order0.widths)
    shared = Shared(orders, mode.lockstep, controls)
    detailed, noisy = shared.detailed, shared.noisy
    ports = [LanePort(preset) for _ in range(preset.lanes)]
    specials, bad = [flag() for _ in ports], [flag() for _ in ports]
    accumulating, cooling = unsigned(ACCUMULATING.bit_length()), unsigned(COOLING.bit_length())
    top = len(cooling) - 1

    parts = [sweeper(clock, halt, controls.crowded, jobs, sweep)]
    for early, late in pairwise(orders):
        carried = Record(**{name: getattr(early, name) for name in late.widths})
        parts.append(carry(clock, True, carried, late, 1))
    spare = spare_ports(preset)
    for number, port in enumerate(ports):
        flags = specials[number], bad[number]
        parts.append(entry_decoder(clock, words, sweep, mode.delays, port, *flags, number, preset))
        parts.append(delay(clock, True, number, port.number, 1))
        parts.append(cut(controls.store.lanes, number, port.stores_profile))
        wires = {"clock": clock, "shared": shared, "port": port, "preset": preset}
        parts.append(module("spikelane_lane", lane, wires, spare))
    parts.append(gather(mode.lockstep, orders, ports, joined(specials), outputs))
    parts.append(
        supervise(clock, halt, controls.new_round, ports, joined(bad), outputs, trouble, preset)
    )

    @always(clock.posedge)
    def issue() -> None:
        order0.op.next = Op.NONE
        if accumulating != 0:
            accumulating.next = accumulating - 1
        if cooling != 0:
            cooling.next = cooling - 1
        detailed.next = cooling != 0 or (accumulating != 0 and not mode.lockstep)
        noisy.next = mode.noise and mode.lockstep and (cooling != 0 or sweep.valid)
        if sweep.valid:
            order0.op.next = sweep.op
            order0.address.next = sweep.address
            order0.last.next = sweep.last
            order0.data.next = sweep.data
            accumulating.next = ACCUMULATING
            if sweep.op == Op.UPDATE or sweep.op == Op.WATCH:
                cooling.next = COOLING
                detailed.next = True
        elif words.valid:
            order0.op.next = Op.DELIVER
            order0.data.next = words.value
            accumulating.next = ACCUMULATING
            if not mode.lockstep:
                detailed.next = True

    @always_comb
    def tell() -> None:
        words.ready.next = not sweep.valid
        state.sweeping.next = not jobs.ready
        state.cooling.next = cooling[top]
        state.accumulating.next = accumulating != 0
        state.busy.next = not jobs.ready or accumulating != 0 or cooling != 0

    return parts, issue, tell


@block
def gather(
    lockstep: Wire,
    orders: list[Record],
    ports: list[LanePort],
    special: Wire,
    outputs: LaneOutputs,
) -> Logic:
    """Put the lanes' results side by side, and pass on the rows that may hold any."""
    order0, order6, order13 = orders[0], orders[MODIFY + 1], orders[STORE]
    specials, spikes, readings = outputs.specials, outputs.spikes, outputs.readings
    activity = outputs.activity
    found = joined(port.outcome6.found for port in ports)
    spiked = joined(port.spiked13 for port in ports)
    entries = joined(assembled(SYNAPSE, **port.entry0.fields()) for port in ports)
    wiring = [
        connect(special, specials.mask),
        cut(order0.data, 0, specials.value),
        connect(entries, specials.entries),
        connect(found, readings.mask),
        connect(joined(port.outcome6.reading for port in ports), readings.values),
        connect(spiked, spikes.mask),
        connect(joined(port.active0 for port in ports), activity.synapses),
    ]

    @always_comb
    def offer() -> None:
        specials.valid.next = special != 0
        readings.valid.next = order6.op[READS]
        readings.address.next = order6.address
        readings.last.next = order6.last
        readings.op.next = order6.op
        spikes.valid.next = lockstep and order13.op == Op.UPDATE and (spiked != 0 or order13.last)
        spikes.address.next = order13.address
        spikes.last.next = order13.last
        activity.delivering.next = order0.op == Op.DELIVER
        activity.sweeping.next = order0.op != Op.DELIVER and order0.op != Op.NONE

    return wiring, offer


@block
def supervise(
    clock: Wire,
    halt: Wire,
    new_round: Wire,
    ports: list[LanePort],
    bad: Wire,
    outputs: LaneOutputs,
    trouble: Record,
    preset: Preset,
) -> Logic:
    """Watch for faults and saturation, and keep bounds on where the cascade has fired.

    No address is below the AND of them all, or above their OR, and those cost less than comparing.
    """
    bits, fired, activity = address_bits(preset), outputs.fired, outputs.activity
    places, highest = unsigned(2 * bits), preset.neurons_per_lane - 1
    firing, overrun, clipped = flag(), flag(), flag()
    trees = [
        any_of([port.place6 for port in ports], places),
        any_of([port.outcome6.fired for port in ports], firing),
        any_of([port.outcome6.overrun for port in ports], overrun),
        any_of([one for port in ports for one in (port.outcome6.clipped, port.clipped13)], clipped),
    ]

    @always(clock.posedge)
    def watch() -> None:
        fired.high.next = fired.high | places[2 * bits : bits]
        fired.low.next = fired.low & ~places[bits:]
        if firing:
            fired.some.next = True
        if new_round or halt:
            fired.some.next = False
            fired.high.next = 0
            fired.low.next = highest
        activity.clipped.next = clipped
        trouble.code.next = Fault.NONE
        trouble.value.next = bad
        if bad != 0:
            trouble.code.next = Fault.ENTRY
        elif overrun:
            trouble.code.next = Fault.FIRINGS

    return trees, watch
