"""What SP2 has in common under FDMA and under airtime: each device's terms, and its best power."""

import math

from edgeloop.model.equation import equation
from edgeloop.model.radio import LN2, Band


class Sender:
    """One device in SP2, which maximises the sum of worth·rate − cost·power."""

    worth: float  # of one bit/s: (Q − T)τ
    cost: float  # of one watt: Vw
    gain: float  # Γ
    emptying_rate: float  # bit/s that would send, within the slot, all that its own CPU leaves
    share: float  # α: the answer


@equation
def water_filling_power(band: Band, worth: float, cost: float, gain: float, share: float) -> float:
    """The best power for a given share, before any cap: α·max(0, worth·ω/(cost·ln 2) − N₀ω/Γ)."""
    if worth <= 0 or gain <= 0:
        return 0.0
    if cost == 0:
        return math.inf
    level = worth * band.bandwidth / (LN2 * cost) - band.noise / gain
    return share * max(level, 0.0)
