"""A lane's tables of traits and profiles, which give each neuron its parameters."""

from __future__ import annotations

from myhdl import always, always_comb, block

from spikelane_hw.fifo import carry, delay
from spikelane_hw.lanes.orders import Op
from spikelane_hw.ram import ram
from spikelane_hw.saturation import WIDTH
from spikelane_hw.stream import Logic, Record, Wire, cut, flag, joined, signed, unpack, unsigned
from spikelane_regmap.neuron import BIAS_SCALE_STEP, PROFILE, TRAITS

TRAIT_BITS = TRAITS.width
LEVELS = ("threshold", "reset")
HABITS = ("spiking", "subtract", "refractory", "current_m", "current_s")
DRIVES = ("drift", "noise", "leak_m", "leak_s")


class Parameters:
    """Each part at the stage that needs it."""

    def __init__(self) -> None:
        # At stage 4 in cascade mode, and in lockstep mode at stage 11, where an update fires.
        self.levels = Record.of(PROFILE, *LEVELS)
        self.at5 = Record(reset=WIDTH, spiking=bool)
        self.at6 = Record.of(PROFILE, *HABITS, *DRIVES)
        self.watched5, self.bias6 = flag(), unsigned(WIDTH)


@block
def traits_table(
    clock: Wire, enable: Wire, order0: Record, visit0: Record, traits2: Record, style: str
) -> Logic:
    """Look up, or set, the traits of a neuron. Two share a word, because URAM is 72 bits wide."""
    bits = len(visit0.address)
    pair0, halves0, odd1 = unsigned(bits - 1), unsigned(2), flag()
    twice0, pair1 = joined([order0.data, order0.data]), unsigned(2 * TRAIT_BITS)
    word2 = unsigned(TRAIT_BITS)
    cells = ram(clock, halves0, pair0, twice0, enable, pair0, pair1, style)
    fields = unpack(word2, traits2, TRAITS), cut(visit0.address, 1, pair0)

    @always_comb
    def locate() -> None:
        halves0.next = 0
        if visit0.valid and (order0.op == Op.SET_TRAITS or order0.op == Op.WIPE):
            halves0.next[0] = not visit0.address[0]
            halves0.next[1] = visit0.address[0]

    @always(clock.posedge)
    def choose() -> None:
        if enable:
            odd1.next = visit0.address[0]
            if odd1:
                word2.next = pair1[2 * TRAIT_BITS : TRAIT_BITS]
            else:
                word2.next = pair1[TRAIT_BITS:]

    return cells, fields, locate, choose


@block
def profile_table(
    clock: Wire,
    enable: Wire,
    lockstep: Wire,
    write: Wire,
    store: Record,
    traits2: Record,
    parameters: Parameters,
) -> Logic:
    """The parameters that traits lead to. In cascade mode an update gets only the leak of them.

    A profile is wide and its number narrow, so the number waits, and each part is read when due.
    """
    number3, number4, number9, either = (unsigned(len(traits2.profile)) for _ in range(4))
    bias3, bias4, scale3 = signed(WIDTH), unsigned(WIDTH), unsigned(len(traits2.bias_scale))
    levels, at5, at6 = parameters.levels, parameters.at5, parameters.at6
    early_levels = levels.like()
    habits4, drives5 = Record.of(PROFILE, *HABITS), Record.of(PROFILE, *DRIVES)
    habits5 = Record(**habits4.widths | {"spiking": at5.spiking})
    plain5 = habits5.fields() | drives5.fields()
    parts = [
        delay(clock, enable, traits2.profile, number3, 1),
        delay(clock, enable, number3, number4, 1),
        delay(clock, enable, number4, number9, 5),
        profile_part(clock, enable, write, store, either, early_levels),
        profile_part(clock, enable, write, store, number3, habits4),
        profile_part(clock, enable, write, store, number4, drives5),
        carry(clock, enable, early_levels, levels, 1),
        carry(clock, enable, habits4, habits5, 1),
        delay(clock, enable, levels.reset, at5.reset, 1),
        delay(clock, enable, bias4, parameters.bias6, 2),
        delay(clock, enable, traits2.watched, parameters.watched5, 3),
    ]
    for name in at6.widths:
        if name not in ("drift", "spiking"):
            parts.append(delay(clock, enable, plain5[name], getattr(at6, name), 1))

    @always_comb
    def choose() -> None:
        if lockstep:
            either.next = number9
        else:
            either.next = traits2.profile

    @always(clock.posedge)
    def scale() -> None:
        if enable:
            bias3.next = traits2.bias.signed()
            scale3.next = traits2.bias_scale
            bias4.next = 0
            at6.drift.next = 0
            at6.spiking.next = False
            if lockstep:
                for steps in range(4):
                    if scale3 == steps:
                        bias4.next = bias3[WIDTH:] << BIAS_SCALE_STEP * steps
                at6.drift.next = drives5.drift
                at6.spiking.next = at5.spiking

    return parts, choose, scale


@block
def profile_part(
    clock: Wire, enable: Wire, write: Wire, store: Record, number: Wire, part: Record
) -> Logic:
    """Some fields of profile `number`, a clock later."""
    given = part.like()
    written = given.packed()
    word = unsigned(len(written))
    return (
        unpack(store.word, given, PROFILE),
        ram(clock, write, store.number, written, enable, number, word, zeroed=True),
        unpack(word, part),
    )
