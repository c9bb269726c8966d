"""Signals, records of them, and the one stream type that joins the blocks."""

from __future__ import annotations

from collections.abc import Iterable
from enum import IntEnum
from types import SimpleNamespace
from typing import Any

from myhdl import ConcatSignal, Signal, always_comb, block, intbv, modbv

from spikelane_hw.elaboration import hasten
from spikelane_regmap.bits import Bits, Layout

hasten()

Wire = Any
"""A MyHDL signal."""
Logic = Any
"""What a block returns."""


def flag() -> Wire:
    return Signal(False)


def unsigned(width: int) -> Wire:
    return Signal(modbv(0)[width:])


def signed(width: int) -> Wire:
    return Signal(modbv(0, -(1 << width - 1), 1 << width - 1))


def like(signal: Wire) -> Wire:
    """Another flag, or another unsigned signal as wide."""
    return flag() if isinstance(signal.val, bool) else unsigned(len(signal))


def bits_for(count: int) -> int:
    """The width of a number below `count`."""
    return max(1, (count - 1).bit_length())


def log2(power: int) -> int:
    return power.bit_length() - 1


def codes(enumeration: type[IntEnum]) -> Any:
    """An enumeration's members as plain integers, which is what MyHDL can convert."""
    return SimpleNamespace(**{member.name: int(member) for member in enumeration})


class Record:
    """Unsigned signals as attributes. Each is given as a width, as `bool`, or as a signal."""

    def __init__(self, **fields: Any) -> None:
        self.widths: dict[str, Any] = {}
        for name, field in fields.items():
            if field is bool or isinstance(field, int):
                field = flag() if field is bool else unsigned(field)
            self.widths[name] = bool if isinstance(field.val, bool) else len(field)
            setattr(self, name, field)

    def __getattr__(self, name: str) -> Wire:
        raise AttributeError(f"this record has no field {name}")

    @classmethod
    def of(cls, layout: Layout, *names: str) -> Any:
        """The fields of a layout that are named, or else all of them."""
        fields = [(name, layout.fields[name]) for name in names or layout.fields]
        return cls(**{name: bool if bits.width == 1 else bits.width for name, bits in fields})

    def like(self) -> Any:
        """Another of the same shape."""
        return type(self)(**self.widths)

    def fields(self) -> dict[str, Wire]:
        return {name: getattr(self, name) for name in self.widths}

    def layout(self) -> Layout:
        """The fields side by side, the first in the low bits."""
        places, low = {}, 0
        for name, field in self.fields().items():
            places[name] = Bits(low + len(field) - 1, low)
            low += len(field)
        return Layout(low, **places)

    def packed(self) -> Wire:
        return joined(self.fields().values())


class Stream(Record):
    """A record that moves in each clock in which `valid` and `ready` are both high."""

    def __init__(self, valid: Wire = None, ready: Wire = None, **fields: Any) -> None:
        super().__init__(**fields)
        self.valid = flag() if valid is None else valid
        self.ready = flag() if ready is None else ready


class _Joined(ConcatSignal):
    __slots__ = ()

    def toVerilog(self) -> str:
        """One assignment, and not one a part, so that a simulator can put it off until needed."""
        names = [getattr(part, "_name", None) or f"{len(part)}'d{int(part)}" for part in self._args]
        return f"assign {self._name} = {{{', '.join(names)}}};"


def joined(parts: Iterable[Wire]) -> Wire:
    """Unsigned signals and `constant`s as one vector, the first in the low bits."""
    # MyHDL names only the signals that a block mentions, so a joined part is taken apart again.
    pieces = [piece for part in parts for piece in reversed(getattr(part, "_args", [part]))]
    if len(pieces) == 1 and not isinstance(pieces[0].val, bool):
        return pieces[0]
    whole = _Joined(*reversed(pieces))
    whole.driven = "wire"  # MyHDL does not see to this for a signal that only our own HDL reads.
    whole._markUsed()
    return whole


def constant(value: int, width: int) -> Wire:
    return intbv(int(value))[width:]


def widened(part: Wire, width: int) -> Wire:
    return joined([part, constant(0, width - len(part))]) if len(part) < width else part


def assembled(layout: Layout, **fields: Wire) -> Wire:
    """The word with these fields, each a signal or an integer, and zeros elsewhere."""
    parts, end = [], 0
    for name in sorted(fields, key=lambda name: layout.fields[name].low):
        bits, field = layout.fields[name], fields[name]
        if bits.low > end:
            parts.append(constant(0, bits.low - end))
        parts.append(constant(field, bits.width) if isinstance(field, int) else field)
        end = bits.low + len(parts[-1])
    return widened(joined(parts), layout.width)


@block
def connect(source: Wire, sink: Wire) -> Logic:
    @always_comb
    def follow() -> None:
        sink.next = source

    return follow


@block
def cut(word: Wire, low: int, part: Wire) -> Logic:
    """`part` follows the bits of `word` from `low` up. MyHDL's own slices do not always convert."""
    end = low + len(part)

    @always_comb
    def bit() -> None:
        part.next = word[low]

    @always_comb
    def bits() -> None:
        part.next = word[end:low]

    return bit if isinstance(part.val, bool) else bits


@block
def sign_extend(narrow: Wire, wide: Wire) -> Logic:
    """Both are unsigned vectors. Left to MyHDL's VHDL, the new bits would be zeros."""
    low, end, ones = len(narrow), len(wide), (1 << len(wide) - len(narrow)) - 1

    @always_comb
    def extend() -> None:
        wide.next = narrow
        if narrow[low - 1]:
            wide.next[end:low] = ones

    return extend


@block
def unpack(word: Wire, record: Record, layout: Layout | None = None) -> Logic:
    """The record's fields follow those of `word`, which by default lie as `packed` puts them."""
    places = (layout or record.layout()).fields
    return [cut(word, places[name].low, field) for name, field in record.fields().items()]


@block
def select(word: Wire, index: Wire, part: Wire) -> Logic:
    """`part` follows element `index` of `word`, whose elements are as wide as `part`."""
    width = len(part)
    select.verilog_code = f"assign $part = ${{word}}[$index * {width} +: {width}];"
    select.vhdl_code = (
        "$part <= ${word}(to_integer($index));"
        if isinstance(part.val, bool)
        else f"$part <= resize(shift_right($word, to_integer($index) * {width}), {width});"
    )
    word._markRead()
    index._markRead()
    part.driven = "wire"

    @always_comb
    def choose() -> None:
        part.next = int(word) >> int(index) * width & (1 << width) - 1

    return choose
