"""What one device would send, and on what share of the band, at a given price λ for the whole band."""

import math
from typing import NamedTuple

from edgeloop.model.cpu import ClusterRow, Steps
from edgeloop.model.equation import equation
from edgeloop.model.fields import DeviceFields
from edgeloop.model.radio import LARGEST_EXPONENT, Band, Link
from edgeloop.model.records import Records
from edgeloop.policies.solver.fdma import share_slope, snr_at_slope
from edgeloop.policies.target_delay.clocks import supply
from edgeloop.policies.target_delay.records import DeviceState

_FAINTEST_SNR = 1e-12  # at full power on the whole band: a link that is no better counts as none

# The search for a share at full power
_SHARE_RATIO = 1.02  # it ends when the share is known to 2%. Closer takes more tries
_ROUNDING_MARGIN = 1.001  # so that a bracket of just _SHARE_RATIO ends it, however that was rounded
_MAX_SHARE = 2.0  # above 1, so that one device alone can ask for more than there is, and raise the price
_SHARE_RANGE = 1e-6  # its lower end is at least this part of its upper one, which bounds the number of tries

# The fit in `best_snr`. Its two divisors meet at the boundary: 0.75·ln(30) + 0.45 = 3.0.
_FIT_BOUNDARY = 30
_FIT_SMALL_DIVISOR = 3  # from the series for a small y: z = √(2y) + y/3 + …
_FIT_LOG_GAIN = 0.75
_FIT_LOG_OFFSET = 0.45


class Bid(NamedTuple):
    """What a device asks for in one slot."""

    bits: float
    share: float  # of the band, or of a wired device's own time


class _Transmission(NamedTuple):
    """A way to send. On a share α, it takes α times the power and carries α times the bits."""

    cost: float  # W/bit, for power and band together
    power: float  # W, on the whole band
    bits: float  # in a slot, on the whole band


@equation
def snr_per_watt(observed: DeviceFields, band: Band, link: Link) -> float:
    """Γ/(N₀ω) on the whole band, or 0 for a device that has no link in this slot."""
    has_signal = observed.gain > 0 if link.wired else observed.gain * link.max_power > _FAINTEST_SNR * band.noise
    return observed.gain / band.noise if has_signal and observed.rate_scale > 0 else 0.0


@equation
def cutoff_band_price(device: DeviceState, wired: bool) -> float:
    """A band price from which the device is sure to send nothing. With it, the search can pass over most devices."""
    nat_worth = _first_nat_worth(device)
    if device.backlog <= 0 or device.snr_per_watt <= 0 or nat_worth <= 0:
        return 0.0
    if wired:
        return math.inf
    snr = nat_worth * device.snr_per_watt / device.weight - 1  # by water-filling
    return nat_worth * share_slope(snr) if snr > 0 else 0.0


@equation
def bid(device: DeviceState, band: Band, link: Link, cpu: Records[ClusterRow], steps: Steps, band_price: float) -> Bid:
    """The device's best answer to `band_price`, which must be below its cutoff."""
    if link.wired:
        bits = min(_bits_to_send(device, cpu, steps, wired_cost(device, link)), device.top_rate_bits)
        return Bid(bits=bits, share=bits / device.top_rate_bits)

    cheapest = _cheapest_transmission(device, band, link, band_price)
    bits = _bits_to_send(device, cpu, steps, cheapest.cost)
    within_power_cap = cheapest.power * bits <= link.max_power * cheapest.bits
    if band.airtime or within_power_cap:
        return Bid(bits=bits, share=bits / cheapest.bits)

    full_snr = link.max_power * device.snr_per_watt
    share_at_cap = link.max_power / cheapest.power
    return _bid_at_full_power(device, cpu, steps, band_price, full_snr, share_at_cap)


@equation
def wired_cost(device: DeviceState, link: Link) -> float:
    """W/bit, on a link of the device's own that has a signal. The poorer its rate, the longer it is on for a bit."""
    return device.weight * link.active_power / device.top_rate_bits


@equation
def _first_nat_worth(device: DeviceState) -> float:
    """Weighted watts: what one nat on the whole band is worth at the first bit's price, once the server is paid."""
    return (device.first_bit_price - device.server_price) * device.bits_per_nat


@equation
def _bid_at_full_power(
    device: DeviceState, cpu: Records[ClusterRow], steps: Steps, band_price: float, full_snr: float, share_at_cap: float
) -> Bid:
    """At its power cap, an FDMA device can send more only on more of the band, and each further bit costs more.

    This bisects for the share that carries just the bits that are worth that cost. `full_snr` is the
    signal-to-noise ratio at full power on the whole band, and `share_at_cap` is where the device meets its cap.
    """
    break_even_share = full_snr / snr_at_slope(band_price / _first_nat_worth(device))  # for even the first bit
    high = min(max(break_even_share, share_at_cap), _MAX_SHARE)
    low = max(share_at_cap, _SHARE_RANGE * high)

    share = high / _SHARE_RATIO  # for a long queue the answer is near `high`, and this one try then finds it
    wanted_at_low = math.inf
    while low * _SHARE_RATIO * _ROUNDING_MARGIN < high:
        marginal_cost = band_price / (device.bits_per_nat * share_slope(full_snr / share))
        wanted = _bits_to_send(device, cpu, steps, marginal_cost)
        if wanted > _bits_at_full_power(device, full_snr, share):
            low = share
            wanted_at_low = wanted
        else:
            high = share
        share = math.sqrt(low * high)
    bits = min(wanted_at_low, device.backlog, _bits_at_full_power(device, full_snr, high))
    return Bid(bits=bits, share=high)


@equation
def _bits_at_full_power(device: DeviceState, full_snr: float, share: float) -> float:
    return share * device.bits_per_nat * math.log1p(full_snr / share)


@equation
def _cheapest_transmission(device: DeviceState, band: Band, link: Link, band_price: float) -> _Transmission:
    """The power at which a bit costs least. More power needs less of the band, which also has its price."""
    overhead_power = band_price / device.weight + link.active_power  # paid whatever the transmit power is
    snr = best_snr(device.snr_per_watt * overhead_power)
    if band.airtime:
        top_rate_snr = math.expm1(min(device.top_rate_bits / device.bits_per_nat, LARGEST_EXPONENT))
        snr = min(snr, top_rate_snr)
        snr = max(snr, device.snr_per_watt * link.min_power)
        snr = min(snr, device.snr_per_watt * link.max_power)
    power = snr / device.snr_per_watt
    bits = min(device.bits_per_nat * math.log1p(snr), device.top_rate_bits)
    cost = (device.weight * (power + link.active_power) + band_price) / bits
    return _Transmission(cost=cost, power=power, bits=bits)


@equation
def best_snr(overhead: float) -> float:
    """The z that minimises (z + y)/ln(1 + z), where y is the `overhead`: the SNR that the overhead power would give.

    The minimum is flat, so a fit to it will do.
    """
    if overhead < _FIT_BOUNDARY:
        return math.sqrt(2 * overhead) + overhead / _FIT_SMALL_DIVISOR
    return math.sqrt(2 * overhead) + overhead / (_FIT_LOG_GAIN * math.log(overhead) + _FIT_LOG_OFFSET)


@equation
def _bits_to_send(device: DeviceState, cpu: Records[ClusterRow], steps: Steps, sending_cost: float) -> float:
    """The bits that are worth sending at `sending_cost` each, less those that the CPU can run more cheaply."""
    cost = sending_cost + device.server_price
    if cost >= device.first_bit_price:
        return 0.0
    worth_serving = min((device.first_bit_price - cost) / device.price_slope, device.backlog)
    cheaper_hertz = supply(cpu, steps, device.weight, cost * device.bits_per_hertz)
    local_bits = min(cheaper_hertz * device.bits_per_hertz, device.max_cpu_bits)
    return max(worth_serving - local_bits, 0.0)
