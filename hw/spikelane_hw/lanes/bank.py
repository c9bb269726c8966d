"""A lane's RAM, with the forwarding that hides its latency."""

from __future__ import annotations

from myhdl import always, block

from spikelane_hw.ram import ram
from spikelane_hw.stream import Logic, Record, Wire, flag, unsigned


@block
def bank(clock: Wire, visit: Record, old: Wire, write: Record, style: str = "block") -> Logic:
    """Read, modify and write any word in each clock.

    Three clocks after a `visit` (valid, address), `old` is that word with every `write` (valid,
    address, word) of an earlier clock in it. So a write may depend on the `old` of its own clock.
    """
    width, bits = len(old), len(visit.address)
    stored1, fetched2 = unsigned(width), unsigned(width)
    address1, address2 = unsigned(bits), unsigned(bits)
    writing, written = flag(), unsigned(bits)
    newest, previous = unsigned(width), unsigned(width)
    # The RAM misses four writes: those of the clock before the visit, its own and the next two.
    missed_before, missed_own, missed_next = flag(), flag(), flag()
    cells = ram(clock, writing, written, newest, visit.valid, visit.address, stored1, style)

    @always(clock.posedge)
    def advance() -> None:
        address1.next = visit.address
        address2.next = address1
        missed_before.next = writing and written == visit.address
        missed_own.next = writing and written == address1
        missed_next.next = write.valid and write.address == address1
        if write.valid and write.address == address2:
            old.next = write.word
        elif missed_next:
            old.next = newest
        elif missed_own:
            old.next = previous
        else:
            old.next = fetched2
        if missed_before:
            fetched2.next = previous
        else:
            fetched2.next = stored1
        writing.next = write.valid
        written.next = write.address
        newest.next = write.word
        previous.next = newest

    return cells, advance
