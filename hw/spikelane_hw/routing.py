"""Blocks that merge streams and take them apart."""

from __future__ import annotations

from myhdl import always, always_comb, block, downrange, modbv

from spikelane_hw.fifo import delay
from spikelane_hw.stream import Logic, Stream, Wire, bits_for, flag, like, unpack, unsigned


@block
def either(sources: list[Stream], sink: Stream) -> Logic:
    """Merge streams of one shape that are seldom valid together. The earlier in the list wins.

    It has no register, and so no latency.
    """
    first, rest = sources[0], sources[1] if len(sources) == 2 else sink.like()
    others = [] if len(sources) == 2 else [either(sources[1:], rest)]
    first_word, rest_word = first.packed(), rest.packed()
    word = unsigned(len(first_word))
    fields = unpack(word, sink)

    @always_comb
    def forward() -> None:
        sink.valid.next = first.valid or rest.valid
        if first.valid:
            word.next = first_word
        else:
            word.next = rest_word

    @always_comb
    def backward() -> None:
        first.ready.next = sink.ready
        rest.ready.next = sink.ready and not first.valid

    return others, fields, forward, backward


def picks_of(groups: Stream) -> Stream:
    others = {name: width for name, width in groups.widths.items() if name != "mask"}
    return Stream(index=bits_for(len(groups.mask)), found=bool, **others)


@block
def picker(clock: Wire, reset: Wire, groups: Stream, picks: Stream) -> Logic:
    """Give the `index` of each set bit of a group's `mask`, lowest first, one a clock.

    Each pick has the group's other fields, but only the final one is `last`. An empty mask gives
    one pick that is not `found`. One clock of latency.
    """
    left, final, ends, loads = unsigned(len(groups.mask)), flag(), flag(), flag()
    width, others = len(left), [name for name in groups.widths if name not in ("mask", "last")]
    kept = [delay(clock, loads, getattr(groups, name), getattr(picks, name), 1) for name in others]

    @always_comb
    def forward() -> None:
        picks.last.next = ends and final
        picks.index.next = 0
        for place in downrange(width):
            if left[place]:
                picks.index.next = place

    @always_comb
    def backward() -> None:
        groups.ready.next = not picks.valid or (picks.ready and final)
        loads.next = groups.valid and (not picks.valid or (picks.ready and final))

    @always(clock.posedge)
    def take() -> None:
        if groups.ready:
            picks.valid.next = groups.valid
        if loads:
            left.next = groups.mask
            final.next = without_lowest(groups.mask) == 0
            picks.found.next = groups.mask != 0
            ends.next = groups.last
        elif picks.valid and picks.ready:
            left.next = without_lowest(left)
            final.next = without_lowest(without_lowest(left)) == 0
        if reset:
            picks.valid.next = False

    return kept, forward, backward, take


def without_lowest(mask: Wire) -> Wire:
    """`mask & mask - 1`, but with no carry chain, which synthesis could not flatten."""
    rest = modbv(0)[len(mask) :]
    seen = False
    for place in range(len(mask)):
        rest[place] = mask[place] and seen
        seen = bool(seen or mask[place])
    return rest


@block
def any_of(words: list[Wire], result: Wire) -> Logic:
    """The bitwise OR of two or more words, a power of two of them, as a tree."""
    half = len(words) // 2
    low, high = words if half == 1 else (like(result), like(result))
    branches = [] if half == 1 else [any_of(words[:half], low), any_of(words[half:], high)]

    @always_comb
    def merge() -> None:
        result.next = low | high

    return branches, merge
