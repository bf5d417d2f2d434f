"""What a device's link carries and draws."""

import math

from edgeloop.model.cpu import Rows
from edgeloop.model.equation import equation
from edgeloop.model.types import Amount, Fraction, Positive, Value

# The equations take a Band and a Link as rows, in the order of their fields.
AIRTIME, BANDWIDTH, NOISE, MIN_SHARE, EFFICIENCY = range(5)
MAX_POWER, MIN_POWER, TOP_RATE, ACTIVE_POWER, WIRED = range(5)

LN2 = math.log(2)


class Band(Value, frozen=True):
    """The medium that the devices share."""

    airtime: bool  # α is a share of time, not of the spectrum
    bandwidth: Positive  # ω, Hz
    noise: Positive  # N₀ω, W
    min_share: Fraction  # ε
    efficiency: Fraction  # the part of Shannon's rate that is reached


class Link(Value, frozen=True):
    """One device's transmitter. FDMA, the paper's model, uses `max_power` alone."""

    max_power: Amount  # p_max, W
    min_power: Amount  # W, while sending
    top_rate: Positive  # bit/s
    active_power: Amount  # W, drawn by the radio itself while sending
    wired: bool  # a cable: it runs at `top_rate`, and its share is of its own time


@equation
def spectral_rate(band: Rows, gain: float, power: float, share: float) -> float:
    """Shannon's rate in bit/s on `share` of the spectrum: αω·log₂(1 + Γp/(αN₀ω))."""
    rate: float = share * band[BANDWIDTH] * math.log1p(gain * power / (share * band[NOISE])) / LN2
    return rate


@equation
def link_rate(band: Rows, link: Rows, gain: float, power: float, share: float) -> float:
    """Mean bit/s over a slot: D_r/τ."""
    if share <= 0 or gain <= 0:
        return 0.0
    top_rate: float = link[TOP_RATE]
    if link[WIRED]:
        return share * top_rate
    if power <= 0:
        return 0.0
    if band[AIRTIME]:
        efficiency: float = band[EFFICIENCY]
        return share * min(top_rate, efficiency * spectral_rate(band, gain, power, 1.0))
    return spectral_rate(band, gain, power, share)


@equation
def link_power(band: Rows, link: Rows, power: float, share: float, used: float) -> float:
    """Mean watts over a slot, when the fraction `used` of the rate on offer finds data.

    As in the paper, FDMA sends dummy bits for the rest. With airtime the radio falls silent.
    """
    if not band[AIRTIME]:
        return power
    drawn: float = share * used * (power + link[ACTIVE_POWER])
    return drawn
