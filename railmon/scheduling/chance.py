"""Random numbers that are the same compiled and uncompiled, with their state in the tables."""

import math

from railmon.scheduling.compiled import compiled_inside
from railmon.scheduling.tables import Table

# Park and Miller's generator, whose products fit in 64 bits.
MODULUS = 2**31 - 1
MULTIPLIER = 48271


def first_state(seed: int) -> int:
    """A state for `seed`. The power keeps neighbouring seeds from giving related numbers."""
    return pow(MULTIPLIER, 1 + seed * 1_000_003, MODULUS)


@compiled_inside
def fraction(totals: Table) -> float:
    """A number between 0 and 1, both excluded."""
    state: int = totals.random * MULTIPLIER % MODULUS
    totals.random = state
    return state / MODULUS


@compiled_inside
def any_scale(totals: Table, limits: tuple[float, float]) -> float:
    """A number between two limits, with each doubling equally likely."""
    low, high = limits
    return low * math.exp(fraction(totals) * math.log(high / low))


@compiled_inside
def fraction_for(totals: Table, index: int) -> float:
    """A number from 0 to 1 that stays the same for `index` until `totals.salt` changes."""
    mixed: int = (index + 1) * totals.salt & MODULUS
    return ((mixed ^ mixed >> 15) * MULTIPLIER >> 8 & 1023) / 1024
