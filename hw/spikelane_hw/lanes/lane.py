"""One lane: a bank of neurons, which takes a synapse or updates a neuron in every clock.

| Stage | What the lane has by then |
| --- | --- |
| 0 | an address and a weight |
| 2 | the neuron's traits |
| 4 | its profile, and the weight times the value |
| 5 | its state, which a synapse changes at once |
| 6 | the outcome of that, or the start of an update |
| 13 | the end of the update |
"""

from __future__ import annotations

from typing import Any

from myhdl import always, always_comb, block, concat

from spikelane_hw.fifo import delay
from spikelane_hw.lanes.accumulator import accumulator, outcome
from spikelane_hw.lanes.bank import bank
from spikelane_hw.lanes.noise import noise_draw
from spikelane_hw.lanes.orders import MODIFY, STORE, LaneControls, Op, address_bits, staged_orders
from spikelane_hw.lanes.parameters import Parameters, profile_table, traits_table
from spikelane_hw.neuron import DRAW_BITS, neuron_state, neuron_update
from spikelane_hw.ram import ram
from spikelane_hw.saturation import WIDTH
from spikelane_hw.stream import (
    Logic,
    Record,
    Wire,
    cut,
    flag,
    joined,
    log2,
    signed,
    unpack,
    unsigned,
)
from spikelane_regmap.memory import SYNAPSE, VALUE
from spikelane_regmap.neuron import TRAITS
from spikelane_regmap.presets import Preset

VALUE_BITS = VALUE.width


STAGES = (0, 2, 4, MODIFY, STORE - 1)
"""Those whose orders a lane looks at."""


class Shared:
    """What all lanes are given alike."""

    def __init__(self, orders: list[Record], lockstep: Wire, controls: LaneControls) -> None:
        self.order0, self.order2, self.order4, self.order5, self.order12 = (
            orders[stage] for stage in STAGES
        )
        self.lockstep, self.odd_round = lockstep, controls.odd_round
        self.key, self.store = controls.key, controls.store
        # Some order in the pipeline needs parameters, or noise. Without, most of a lane rests.
        self.detailed, self.noisy = flag(), flag()


class LanePort:
    """What is each lane's own."""

    def __init__(self, preset: Preset) -> None:
        self.number, self.stores_profile = unsigned(log2(preset.lanes)), flag()
        self.active0, self.entry0 = flag(), Record.of(SYNAPSE)
        self.outcome6 = outcome()
        # Where the cascade fired: the address above its inverse, or else 0.
        self.place6 = unsigned(2 * address_bits(preset))
        self.spiked13, self.clipped13 = flag(), flag()


def spare_ports(preset: Preset) -> dict[str, Any]:
    """Arguments for a `lane` that is joined to nothing."""
    shared = Shared(staged_orders(preset), flag(), LaneControls(preset))
    return {"clock": flag(), "shared": shared, "port": LanePort(preset), "preset": preset}


@block
def lane(clock: Wire, shared: Shared, port: LanePort, preset: Preset) -> Logic:
    bits, style = address_bits(preset), "ultra" if preset.uram else "block"
    order0, order2, order4, order5 = shared.order0, shared.order2, shared.order4, shared.order5
    order12 = shared.order12
    detailed, outcome6, entry0 = shared.detailed, port.outcome6, port.entry0
    visit0, visit2 = Record(valid=port.active0, address=bits), Record(valid=bool, address=bits)
    address4, address6, weight3 = unsigned(bits), unsigned(bits), unsigned(len(entry0.weight))
    actives, active4, active5 = unsigned(STORE), flag(), flag()
    # Each lane has its own enables, since one for all would drive 20,000 registers.
    looking, updating = flag(), flag()
    value3, product4 = unsigned(VALUE_BITS), signed(len(weight3) + VALUE_BITS)
    traits2, parameters = Record.of(TRAITS), Parameters()
    old5, new5, word5 = Record(v=WIDTH, i=WIDTH), Record(v=WIDTH, i=WIDTH), unsigned(2 * WIDTH)
    write = Record(valid=bool, address=bits, word=2 * WIDTH)
    before6, after13, draw6 = neuron_state(), neuron_state(), unsigned(DRAW_BITS)
    fired13, clipped13, stores13 = flag(), flag(), flag()
    hold5, hold, holds = unsigned(len(before6.hold)), unsigned(len(before6.hold)), flag()
    neuron0 = joined([port.number, order0.address])

    parts = [
        cut(entry0.address, 0, visit0.address),
        cut(actives, 1, visit2.valid),
        cut(actives, MODIFY - 2, active4),
        cut(actives, MODIFY - 1, active5),
        delay(clock, True, visit0.address, visit2.address, 2),
        delay(clock, True, visit2.address, address4, 2),
        delay(clock, True, entry0.weight, weight3, 3),
        traits_table(clock, detailed, order0, visit0, traits2, style),
        profile_table(
            clock, looking, shared.lockstep, port.stores_profile, shared.store, traits2, parameters
        ),
        bank(clock, visit2, word5, write, style),
        unpack(word5, old5),
        accumulator(
            clock,
            looking,
            shared.lockstep,
            shared.odd_round,
            order4,
            active4,
            order5,
            active5,
            product4,
            parameters,
            old5,
            new5,
            outcome6,
        ),
        ram(clock, holds, write.address, hold, looking, address4, hold5),
        noise_draw(clock, shared.noisy, shared.key, neuron0, draw6),
        neuron_update(
            clock,
            updating,
            before6,
            parameters.at6,
            parameters.bias6,
            draw6,
            after13,
            fired13,
            clipped13,
            parameters.levels,
        ),
    ]

    @always(clock.posedge)
    def advance() -> None:
        actives.next = concat(actives[STORE - 1 :], port.active0)
        if visit2.valid:  # The multiplier needs its own copy of the value, close by.
            value3.next = order2.data[VALUE_BITS:]
        product4.next = weight3.signed() * value3.signed()
        address6.next = write.address
        looking.next = detailed and (port.active0 or actives[STORE - 2 :] != 0)
        updating.next = detailed and actives[STORE - 2 : MODIFY - 1] != 0
        if looking:
            before6.v.next = old5.v
            before6.i.next = old5.i
            before6.hold.next = hold5

    @always(clock.posedge)
    def aim() -> None:
        # An update takes the write ports from a later stage, so nothing may follow it closely.
        if actives[STORE - 2] and order12.op == Op.UPDATE:
            stores13.next = True
            write.valid.next = True
            holds.next = True
            write.address.next = order12.address
        else:
            stores13.next = False
            write.valid.next = active4 and order4.op != Op.UPDATE
            holds.next = active4 and (order4.op == Op.CLEAR or order4.op == Op.WIPE)
            write.address.next = address4

    @always_comb
    def write_back() -> None:
        if stores13:
            write.word.next = concat(after13.i, after13.v)
            hold.next = after13.hold
        else:
            write.word.next = concat(new5.i, new5.v)
            hold.next = 0

    @always_comb
    def tell() -> None:
        port.spiked13.next = stores13 and fired13
        port.clipped13.next = stores13 and clipped13
        port.place6.next = 0
        if outcome6.fired:
            port.place6.next[2 * bits : bits] = address6
            port.place6.next[bits:] = ~address6

    return parts, advance, aim, write_back, tell
