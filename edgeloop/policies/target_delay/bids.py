"""What one device would send, and on what share, at a given price for the band."""

import math

from edgeloop.model.cpu import ClusterRow, Steps
from edgeloop.model.equation import equation
from edgeloop.model.radio import Band, Link
from edgeloop.model.records import Records
from edgeloop.policies.solver.fdma import share_slope, snr_at_slope
from edgeloop.policies.target_delay.clocks import supply
from edgeloop.policies.target_delay.records import Record

_CLOSE = 1.02


@equation
def band_limit(device: Record, wired: float) -> float:
    """A band price at which the device is sure to send nothing. Most can then be passed over."""
    worth = (device.top_price - device.server_price) * device.bits_per_nat
    if device.air_most <= 0 or device.snr_per_watt <= 0 or worth <= 0:
        return 0.0
    if wired:
        return math.inf
    snr = worth * device.snr_per_watt / device.weight - 1  # by water-filling
    limit: float = worth * share_slope(snr) if snr > 0 else 0.0
    return limit


@equation
def bid(
    device: Record, band: Band, link: Link, cpu: Records[ClusterRow], steps: Steps, band_price: float
) -> tuple[float, float]:
    """The bits, and the share."""
    if link.wired:
        bits = min(_for_the_link(device, cpu, steps, 0.0), device.top_bits)
        return bits, bits / device.top_bits
    cost, power, carried = _cheapest_sending(device, band, link, band_price)
    bits = _for_the_link(device, cpu, steps, cost)
    if band.airtime or power * bits <= link.max_power * carried:
        return bits, bits / carried
    return _bid_at_full_power(
        device, cpu, steps, band_price, link.max_power * device.snr_per_watt, link.max_power / power
    )


@equation
def _bid_at_full_power(
    device: Record, cpu: Records[ClusterRow], steps: Steps, band_price: float, reach: float, low: float
) -> tuple[float, float]:
    """At its power cap, an FDMA device sends more only on more of the band, at a rising cost.

    `reach` is its signal-to-noise ratio on the whole band, and `low` is the share at which it meets the cap.
    """
    worth = (device.top_price - device.server_price) * device.bits_per_nat
    high = min(max(reach / snr_at_slope(band_price / worth), low), 2.0)  # where even the first bit would not pay
    # a long queue ends near there
    low = max(low, 1e-6 * high)
    share = high / _CLOSE
    bits = math.inf
    while low * _CLOSE * 1.001 < high:
        cost = band_price / (device.bits_per_nat * share_slope(reach / share))
        wanted = _for_the_link(device, cpu, steps, cost)
        if wanted > share * device.bits_per_nat * math.log1p(reach / share):
            low = share
            bits = wanted
        else:
            high = share
        share = math.sqrt(low * high)
    return min(bits, device.air_most, high * device.bits_per_nat * math.log1p(reach / high)), high


@equation
def _cheapest_sending(device: Record, band: Band, link: Link, band_price: float) -> tuple[float, float, float]:
    """The least cost of a bit, in power and band together, with the power and the bits for a share of 1."""
    # The best signal-to-noise ratio z minimises (z + y)/ln(1 + z). The minimum is flat, so a fit to it will do.
    rent = device.snr_per_watt * (band_price / device.weight + link.active_power)  # y
    root = math.sqrt(2 * rent)
    snr = root + rent / (3 if rent < 30 else 0.75 * math.log(rent) + 0.45)
    if band.airtime:
        snr = min(snr, math.expm1(min(device.top_bits / device.bits_per_nat, 600.0)))
        snr = min(max(snr, device.snr_per_watt * link.min_power), device.snr_per_watt * link.max_power)
    power = snr / device.snr_per_watt
    carried = min(device.bits_per_nat * math.log1p(snr), device.top_bits)
    return (device.weight * (power + link.active_power) + band_price) / carried, power, carried


@equation
def _for_the_link(device: Record, cpu: Records[ClusterRow], steps: Steps, cost: float) -> float:
    """The bits that are worth sending at `cost` each, less those that the CPU can do more cheaply."""
    price = cost + device.server_price
    if price >= device.top_price:
        return 0.0
    worthwhile = min((device.top_price - price) / device.slope, device.left)
    local = supply(cpu, steps, device.weight, price * device.bits_per_hertz) * device.bits_per_hertz
    bits: float = min(max(worthwhile - min(local, device.cpu_most), 0.0), device.air_most)
    return bits
