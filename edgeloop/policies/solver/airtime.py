"""SP2 when devices share time. The objective is then linear in each share, and the best power is independent of it."""

import heapq
import math

from edgeloop.model.equation import equation
from edgeloop.model.kernel import kernel
from edgeloop.model.radio import LARGEST_EXPONENT, LN2, Band, Link, link_power, link_rate
from edgeloop.model.records import Records
from edgeloop.policies.solver.transmission import Sender, water_filling_power


@equation
def best_airtime_power(band: Band, link: Link, sender: Sender) -> tuple[float, float]:
    """The best power while sending, and the objective's slope in the share. Both are 0 if sending does not pay."""
    if sender.worth <= 0 or sender.gain <= 0:
        return 0.0, 0.0
    power = water_filling_power(band, sender.worth * band.efficiency, sender.cost, sender.gain, 1.0)

    # Power beyond what reaches the link's top rate buys nothing.
    top_nats = LN2 * link.top_rate / (band.efficiency * band.bandwidth)
    top_snr = math.expm1(min(top_nats, LARGEST_EXPONENT))
    power = min(power, top_snr * band.noise / sender.gain)
    power = min(max(power, link.min_power), link.max_power)

    rate = link_rate(band, link, sender.gain, power, 1.0)
    slope = sender.worth * rate - sender.cost * link_power(band, link, power, 1.0, 1.0)
    return (power, slope) if slope > 0 else (0.0, 0.0)


@kernel
def airtime_shares(band: Band, links: Records[Link], senders: Records[Sender]) -> None:
    """Set each sender's `share`. The steepest comes first, and passes on the time that it has no bits for."""
    room = 1.0
    # A heap of (−slope, device, the share that empties its queue). The comprehension tells Numba the type.
    waiting = [(0.0, 0, 0.0) for _ in range(0)]
    for device, sender in enumerate(senders):
        link = links[device]
        power, slope = best_airtime_power(band, link, sender)
        if link.wired:
            sender.share = 1.0 if slope > 0 else 0.0
            continue
        sender.share = band.min_share
        room -= band.min_share
        if slope > 0:
            needed = sender.emptying_rate / link_rate(band, link, sender.gain, power, 1.0)
            waiting.append((-slope, device, needed))
    if not waiting or room <= 0:
        return

    heapq.heapify(waiting)
    _, steepest, _ = waiting[0]
    while waiting and room > 0:
        _, device, needed = heapq.heappop(waiting)
        granted = min(max(needed - band.min_share, 0.0), room)
        senders[device].share += granted
        room -= granted
    senders[steepest].share += room
