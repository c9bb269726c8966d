"""Many streams into one."""

from __future__ import annotations

from myhdl import always, always_comb, block, downrange

from spikelane_hw.fifo import skid_buffer
from spikelane_hw.stream import Logic, Stream, Wire, bits_for, connect, joined, like, unsigned


@block
def arbiter(clock: Wire, reset: Wire, sources: list[Stream], sink: Stream) -> Logic:
    """Merge streams of one shape, round robin, an item a clock.

    The turn is a register, so no `ready` depends on a `valid`. It rests with the source that was
    served last, which has one clock of latency; the others have two.
    """
    count = len(sources)
    if count == 1:
        return skid_buffer(clock, reset, sources[0], sink)
    # The turn is kept twice: as a number for the data, and as a bit for each source's `ready`.
    turn, granted, chosen = unsigned(bits_for(count)), unsigned(count), sink.like()
    waiting = valids(sources)
    parts = [choice(turn, sources, chosen), skid_buffer(clock, reset, chosen, sink, late=True)]
    parts += [admit(granted, n, chosen.ready, source.ready) for n, source in enumerate(sources)]

    @always(clock.posedge)
    def rotate() -> None:
        if chosen.ready and waiting != 0:
            # The last assignment wins: the first that waits after this turn, else the first of all.
            for index in downrange(count):
                if waiting[index]:
                    turn.next = index
                    granted.next = 0
                    granted.next[index] = True
            for index in downrange(count, 1):
                if waiting[index] and turn < index:
                    turn.next = index
                    granted.next = 0
                    granted.next[index] = True
        if reset:
            turn.next = 0
            granted.next = 1

    return parts, rotate


@block
def choice(index: Wire, sources: list[Stream], sink: Stream) -> Logic:
    """The sink's `valid` and fields follow those of source number `index`."""
    parts = [multiplexer(index, [source.valid for source in sources], sink.valid)]
    for name, field in sink.fields().items():
        parts.append(multiplexer(index, [getattr(source, name) for source in sources], field))
    return parts


@block
def admit(granted: Wire, number: int, enable: Wire, result: Wire) -> Logic:
    @always_comb
    def gate() -> None:
        result.next = enable and granted[number]

    return gate


@block
def addressed(index: Wire, number: int, enable: Wire, result: Wire) -> Logic:
    """One output of a decoder."""

    @always_comb
    def decode() -> None:
        result.next = enable and index == number

    return decode


@block
def multiplexer(index: Wire, options: list[Wire], result: Wire) -> Logic:
    """`result` follows option number `index`, through a balanced tree."""
    if len(options) == 1:
        return connect(options[0], result)
    bit = bits_for(len(options)) - 1
    low, high = like(result), like(result)
    lower = multiplexer(index, options[: 1 << bit], low)
    upper = multiplexer(index, options[1 << bit :], high)

    @always_comb
    def choose() -> None:
        if index[bit]:
            result.next = high
        else:
            result.next = low

    return lower, upper, choose


def valids(streams: list[Stream]) -> Wire:
    """Bit `n` is the `valid` of stream `n`."""
    return joined(stream.valid for stream in streams) if streams[1:] else streams[0].valid
