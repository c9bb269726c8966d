"""What a lane does to a neuron within one clock, which is everything but an update."""

from __future__ import annotations

from myhdl import always, always_comb, block, modbv

from spikelane_hw.lanes.orders import READS, Op
from spikelane_hw.lanes.parameters import Parameters
from spikelane_hw.saturation import SIGN, WIDTH, overflows, saturated
from spikelane_hw.stream import Logic, Record, Wire, flag, signed, unsigned
from spikelane_regmap.neuron import MAX_FIRINGS

HALF = WIDTH // 2
"""Cascade mode counts firings in I: those of even rounds in one half, and of odd in the other."""
SUM = 1 << WIDTH
"""A bound on V or I plus a product."""


def outcome() -> Record:
    """Flags, and the `reading` if it is `found`. `overrun` is one firing too many in a round."""
    return Record(fired=bool, overrun=bool, clipped=bool, found=bool, reading=WIDTH)


@block
def accumulator(
    clock: Wire,
    looking: Wire,
    lockstep: Wire,
    odd_round: Wire,
    order4: Record,
    active4: Wire,
    order5: Record,
    active5: Wire,
    product4: Wire,
    parameters: Parameters,
    old5: Record,
    new5: Record,
    outcome6: Record,
) -> Logic:
    """Make `new5` (v, i) from `old5`. The cascade needs parameters, so it must be `looking`."""
    at4, at5, watched5 = parameters.levels, parameters.at5, parameters.watched5
    product5, margin5 = signed(len(product4)), signed(WIDTH + 1)
    fires5, clips5, one = flag(), flag(), unsigned(WIDTH)
    # Each lane decodes the order for itself, a clock ahead: the lanes lie far apart on the chip.
    to_current5, to_potential5, pokes5 = flag(), flag(), flag()
    clears_potential5, clears_low5, clears_high5 = flag(), flag(), flag()

    @always(clock.posedge)
    def prepare() -> None:
        product5.next = product4
        if looking:
            # With the threshold taken off ahead, the test runs beside the sum and not after it.
            margin5.next = product4 - at4.threshold.signed()
            one.next[0] = not odd_round
            one.next[HALF] = odd_round

    @always(clock.posedge)
    def decode() -> None:
        to_current5.next = False
        to_potential5.next = False
        pokes5.next = False
        clears_potential5.next = False
        clears_low5.next = False
        clears_high5.next = False
        if active4:
            if order4.op == Op.DELIVER:
                to_current5.next = lockstep
                to_potential5.next = not lockstep
            elif order4.op == Op.POKE:
                pokes5.next = True
            elif order4.op == Op.COLLECT:
                clears_low5.next = odd_round
                clears_high5.next = not odd_round
            elif order4.op == Op.CLEAR or order4.op == Op.WIPE:
                clears_potential5.next = True
                clears_low5.next = True
                clears_high5.next = True

    @always_comb
    def modify() -> None:
        current = modbv(0, -SUM, SUM)
        potential = modbv(0, -SUM, SUM)
        excess = modbv(0, -2 * SUM, 2 * SUM)
        new5.v.next = old5.v
        new5.i.next = old5.i
        fires5.next = False
        clips5.next = False
        if to_current5:
            current[:] = old5.i.signed() + product5
            new5.i.next = saturated(current)
            clips5.next = overflows(current)
        elif to_potential5:
            potential[:] = old5.v.signed() + product5
            excess[:] = old5.v.signed() + margin5
            clips5.next = overflows(potential)
            if at5.spiking and not excess[SIGN + 2]:
                fires5.next = True
                new5.v.next = at5.reset
                new5.i.next = old5.i + one
            else:
                new5.v.next = saturated(potential)
        else:
            if pokes5:
                new5.v.next = order5.data
            if clears_potential5:
                new5.v.next = 0
            if clears_low5:
                new5.i.next[HALF:] = 0
            if clears_high5:
                new5.i.next[WIDTH:HALF] = 0

    @always(clock.posedge)
    def note() -> None:
        outcome6.fired.next = fires5
        outcome6.clipped.next = clips5
        outcome6.overrun.next = False
        if fires5:
            if one[HALF]:
                outcome6.overrun.next = old5.i[WIDTH:HALF] == MAX_FIRINGS
            else:
                outcome6.overrun.next = old5.i[HALF:] == MAX_FIRINGS

    @always(clock.posedge)
    def read() -> None:
        count = modbv(0)[HALF:]
        outcome6.found.next = False
        if active5 and order5.op[READS]:
            outcome6.found.next = order5.op != Op.WATCH or watched5
            if order5.op == Op.COLLECT:
                if odd_round:
                    count[:] = old5.i[HALF:]
                else:
                    count[:] = old5.i[WIDTH:HALF]
                outcome6.reading.next = count
                outcome6.found.next = count != 0
            elif order5.op == Op.PEEK_CURRENT:
                outcome6.reading.next = old5.i
            else:
                outcome6.reading.next = old5.v

    return prepare, decode, modify, note, read
