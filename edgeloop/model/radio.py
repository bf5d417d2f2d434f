"""What a device's link carries and draws."""

import math

from edgeloop.model.equation import equation
from edgeloop.model.types import LARGEST, Amount, Fraction, Positive, Value

LN2 = math.log(2)
LARGEST_EXPONENT = 600.0  # exp() overflows a double at 709; this leaves room to multiply


class Band(Value, frozen=True, tag="Band"):
    """The medium that the devices share."""

    airtime: bool  # α is a share of time, not of the spectrum
    bandwidth: Positive  # ω, Hz
    noise: Positive  # N₀ω, W
    min_share: Fraction  # ε
    efficiency: Fraction  # the part of Shannon's rate that is reached


class Link(Value, frozen=True, tag="Link"):
    """One device's transmitter. FDMA, the paper's model, uses `max_power` alone."""

    max_power: Amount  # p_max, W
    min_power: Amount  # W, while sending
    top_rate: Positive  # bit/s
    active_power: Amount  # W, drawn by the radio itself while sending
    wired: bool  # it is the device's own, as a cable is: no power control, and its share is of its own time

    # For whole tasks alone.
    delay: Amount = 0.0  # s, each way
    downlink_rate: Positive = LARGEST  # bit/s, for its results
    receive_power: Amount = 0.0  # W, while a result comes down
    backhaul_rate: Positive = LARGEST  # bit/s, in a network: of the way to this slot's server

    # For any work.
    is_traced: bool = False  # it is `wired`, and its gain is the part of `top_rate` that a measured trace gives

    def __post_init__(self) -> None:
        if self.is_traced and not self.wired:
            raise ValueError("a link that follows a throughput trace takes no part of the band, so it must be wired")


@equation
def spectral_rate(band: Band, gain: float, power: float, share: float) -> float:
    """Shannon's rate in bit/s on `share` of the spectrum: αω·log₂(1 + Γp/(αN₀ω))."""
    snr = gain * power / (share * band.noise)
    return share * band.bandwidth * math.log1p(snr) / LN2


@equation
def wired_rate(link: Link, gain: float) -> float:
    """The bit/s of a device's own link while it sends: gain × top rate. A cable's gain counts as 1."""
    return (min(gain, 1.0) if link.is_traced else 1.0) * link.top_rate


@equation
def keeps_transfer(link: Link, gain: float) -> bool:
    """Whether a task that is partly sent outlasts the slot. A trace's rate of 0 is a pause, and not a lost signal."""
    return gain > 0 or link.is_traced


@equation
def link_rate(band: Band, link: Link, gain: float, power: float, share: float) -> float:
    """Mean bit/s over a slot: D_r/τ."""
    if share <= 0 or gain <= 0:
        return 0.0
    if link.wired:
        return share * wired_rate(link, gain)
    if power <= 0:
        return 0.0
    if band.airtime:
        return share * min(link.top_rate, band.efficiency * spectral_rate(band, gain, power, 1.0))
    return spectral_rate(band, gain, power, share)


@equation
def link_power(band: Band, link: Link, power: float, share: float, used: float) -> float:
    """Mean watts over a slot, when the fraction `used` of the rate on offer finds data.

    As in the paper, FDMA sends dummy bits for the rest. With airtime the radio falls silent.
    """
    if not band.airtime:
        return power
    return share * used * (power + link.active_power)
