"""Saturation to the 36 bits of V and I, in forms that survive conversion.

MyHDL mistranslates a comparison with a constant of 2**31 or more, so neither compares with a limit.
"""

from __future__ import annotations

from myhdl import modbv

from spikelane_hw.stream import Wire
from spikelane_regmap.neuron import STATE

WIDTH = STATE.width
SIGN = WIDTH - 1


def overflows(wide: Wire) -> bool:
    """Whether a signed value needs more than 36 bits: those from the sign up are not all alike."""
    return wide[len(wide) : WIDTH] != wide[len(wide) - 1 : SIGN]


def saturated(wide: Wire) -> Wire:
    """The bits of the nearest 36-bit value."""
    nearest = modbv(0)[WIDTH:]
    nearest[:] = wide[WIDTH:]
    if wide[len(wide) : WIDTH] != wide[len(wide) - 1 : SIGN]:
        nearest[:] = 0
        nearest[SIGN] = 1
        if not wide[len(wide) - 1]:
            nearest[:] = ~nearest
    return nearest
