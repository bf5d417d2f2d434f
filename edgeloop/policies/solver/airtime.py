"""SP2 when devices share time. The objective is then linear in each share, and the best power is independent of it."""

import heapq
import math

from edgeloop.model.equation import equation
from edgeloop.model.kernel import kernel
from edgeloop.model.radio import (
    BANDWIDTH,
    EFFICIENCY,
    LN2,
    MAX_POWER,
    MIN_POWER,
    MIN_SHARE,
    NOISE,
    TOP_RATE,
    WIRED,
    link_power,
    link_rate,
)
from edgeloop.model.types import Floats
from edgeloop.policies.solver.fdma import best_power


@equation
def best_airtime_power(band: Floats, link: Floats, worth: float, cost: float, gain: float) -> tuple[float, float]:
    """The best power while sending, and the objective's slope in the share. Both are 0 if sending does not pay."""
    if worth <= 0 or gain <= 0:
        return 0.0, 0.0
    top_snr = math.expm1(min(LN2 * link[TOP_RATE] / (band[EFFICIENCY] * band[BANDWIDTH]), 600.0))
    power = min(best_power(band, worth * band[EFFICIENCY], cost, gain, 1.0), top_snr * band[NOISE] / gain)
    power = min(max(power, link[MIN_POWER]), link[MAX_POWER])
    slope = worth * link_rate(band, link, gain, power, 1.0) - cost * link_power(band, link, power, 1.0, 1.0)
    return (power, slope) if slope > 0 else (0.0, 0.0)


@kernel
def airtime_shares(
    band: Floats, links: Floats, worth: Floats, cost: Floats, gain: Floats, ready: Floats, share: Floats
) -> None:
    """Fill in `share`. The steepest device comes first, and passes on the time that it has no bits for.

    `ready` is the mean rate, before scaling, that would empty each queue in this slot.
    """
    least = band[MIN_SHARE]
    room = 1.0
    waiting = [(0.0, 0, 0.0) for _ in range(0)]
    for device in range(len(share)):
        power, slope = best_airtime_power(band, links[device], worth[device], cost[device], gain[device])
        if links[device, WIRED]:
            share[device] = 1.0 if slope > 0 else 0.0
            continue
        share[device] = least
        room -= least
        if slope > 0:
            waiting.append((-slope, device, ready[device] / link_rate(band, links[device], gain[device], power, 1.0)))
    if not waiting or room <= 0:
        return
    heapq.heapify(waiting)
    steepest = waiting[0][1]
    while waiting and room > 0:
        _, device, needed = heapq.heappop(waiting)
        granted = min(max(needed - least, 0.0), room)
        share[device] += granted
        room -= granted
    share[steepest] += room
