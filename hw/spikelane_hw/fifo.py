"""Queues between streams of one shape. Their outputs come from registers."""

from __future__ import annotations

from myhdl import always, always_comb, block

from spikelane_hw.ram import ram
from spikelane_hw.stream import Logic, Record, Stream, Wire, bits_for, flag, like, unpack, unsigned

DEEPEST_IN_LOGIC = 64


@block
def fifo(
    clock: Wire, reset: Wire, source: Stream, sink: Stream, depth: int, crowded: Wire = None
) -> Logic:
    """Hold `depth` items, a power of two, and one more at the sink. Two clocks of latency.

    `crowded` is high from half full. It stops a pipeline that cannot itself wait for `ready`.
    """
    crowded = flag() if crowded is None else crowded
    bits = bits_for(depth)
    head, tail, level = unsigned(bits), unsigned(bits), unsigned(bits + 1)
    push, pop, stored = flag(), flag(), flag()
    newest = source.packed()
    oldest = unsigned(len(newest))
    style = "distributed" if depth <= DEEPEST_IN_LOGIC else "block"
    cells = ram(clock, push, tail, newest, pop, head, oldest, style)
    fields = unpack(oldest, sink)

    @always_comb
    def handshake() -> None:
        source.ready.next = not level[bits]
        crowded.next = level[bits] or level[bits - 1]
        push.next = source.valid and not level[bits]
        pop.next = stored and (sink.ready or not sink.valid)

    @always(clock.posedge)
    def count() -> None:
        if push:
            tail.next = tail + 1
            stored.next = True
            if not pop:
                level.next = level + 1
        elif pop:
            level.next = level - 1
            stored.next = level != 1
        if pop:
            head.next = head + 1
            sink.valid.next = True
        elif sink.ready:
            sink.valid.next = False
        if reset:
            head.next = 0
            tail.next = 0
            level.next = 0
            stored.next = False
            sink.valid.next = False

    return cells, fields, handshake, count


@block
def skid_buffer(
    clock: Wire, reset: Wire, source: Stream, sink: Stream, late: bool = False
) -> Logic:
    """Cut every path between two streams. An item a clock, one clock of latency.

    If `source.valid` is too `late` in the clock to steer them, the registers load without it.
    """
    newest = source.packed()
    spare, oldest, full = unsigned(len(newest)), unsigned(len(newest)), flag()
    fields = unpack(oldest, sink)

    @always_comb
    def handshake() -> None:
        source.ready.next = not full

    @always(clock.posedge)
    def move() -> None:
        if sink.ready or not sink.valid:
            if full:
                oldest.next = spare
            elif late or source.valid:
                oldest.next = newest
            sink.valid.next = full or source.valid
            full.next = False
        elif source.valid and not full:
            full.next = True
        if (late or source.valid) and not full:
            spare.next = newest
        if reset:
            sink.valid.next = False
            full.next = False

    return fields, handshake, move


@block
def mailbox(clock: Wire, reset: Wire, source: Stream, sink: Stream) -> Logic:
    """An item every other clock, for streams that cross the chip: `ready` steers one flip-flop."""
    loads = flag()

    @always_comb
    def handshake() -> None:
        source.ready.next = not sink.valid
        loads.next = not sink.valid

    @always(clock.posedge)
    def move() -> None:
        if reset or (sink.valid and sink.ready):
            sink.valid.next = False
        elif source.valid:
            sink.valid.next = True

    return _registers(clock, loads, source, sink), handshake, move


@block
def stage(clock: Wire, reset: Wire, source: Stream, sink: Stream) -> Logic:
    """A register for what goes forward, and none for `ready`. One clock of latency."""
    vacant = flag()

    @always_comb
    def handshake() -> None:
        vacant.next = sink.ready or not sink.valid
        source.ready.next = sink.ready or not sink.valid

    @always(clock.posedge)
    def move() -> None:
        if vacant:
            sink.valid.next = source.valid
        if reset:
            sink.valid.next = False

    return _registers(clock, vacant, source, sink), handshake, move


@block
def _registers(clock: Wire, enable: Wire, source: Stream, sink: Stream) -> Logic:
    return [
        delay(clock, enable, field, getattr(sink, name), 1)
        for name, field in source.fields().items()
    ]


@block
def delay(clock: Wire, enable: Wire, source: Wire, sink: Wire, clocks: int) -> Logic:
    """`sink` is what `source` was, `clocks` enabled clocks ago. Both are unsigned, or flags."""
    earlier, before = [], source
    if clocks > 1:
        before = like(source)
        earlier = [delay(clock, enable, source, before, clocks - 1)]

    @always(clock.posedge)
    def shift() -> None:
        if enable:
            sink.next = before

    return [*earlier, shift]


@block
def carry(clock: Wire, enable: Wire, source: Record, sink: Record, clocks: int) -> Logic:
    """`delay` for a whole record."""
    early = source.packed()
    late = unsigned(len(early))
    return delay(clock, enable, early, late, clocks), unpack(late, sink)
