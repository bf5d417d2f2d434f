"""SP2 under FDMA, solved directly: transmit powers and shares of the spectrum.

Write a = (Q − T)ωτ/ln 2, g = Γ/(N₀ω) and x = ag/(Vw). With its power optimised out, a device's objective is
linear in its share, with the slope a·h(x − 1), until its power reaches the cap. From there the slope is
a·h(g·p_max/α), where h(z) = ln(1 + z) − z/(1 + z). So, as the price λ of bandwidth falls, devices enter in
the order of their first slope, and the optimum is the price at which they just fill the band.
"""

import heapq
import math

import numpy as np

from edgeloop.model.equation import equation
from edgeloop.model.kernel import kernel
from edgeloop.model.radio import BANDWIDTH, LN2, MAX_POWER, MIN_SHARE, NOISE
from edgeloop.model.types import Floats

_WEIGHT, _REACH, _SHARE = range(3)  # a, g·p_max and α, for each device that has entered


@equation
def best_power(band: Floats, worth: float, cost: float, gain: float, share: float) -> float:
    """The water-filling power for a given share, before any cap. `worth` is (Q − T)τ and `cost` is Vw."""
    if worth <= 0 or gain <= 0:
        return 0.0
    if cost == 0:
        return math.inf
    level: float = worth * band[BANDWIDTH] / (LN2 * cost) - band[NOISE] / gain
    return share * max(level, 0.0)


@equation
def share_slope(snr: float) -> float:
    """h(z): the derivative of α·ln(1 + c/α) in α, at z = c/α."""
    if snr < 1e-4:  # the two terms cancel
        return snr * snr * (0.5 - snr * (2 / 3 - 0.75 * snr))
    return math.log1p(snr) - snr / (1 + snr)


@equation
def snr_at_slope(slope: float) -> float:
    """The inverse of h, by Newton's method from above in u = ln(1 + z), where h is convex."""
    if slope > 600:
        return math.inf
    u = slope + min(1.0, math.sqrt(2 * slope))
    for _ in range(30):
        fall = math.expm1(-u)
        step = (u + fall - slope) / -fall
        if step <= 1e-15 + 1e-14 * u:
            break
        u -= step
    return math.expm1(u)


@kernel
def _demand(entered: Floats, count: int, price: float, least: float) -> tuple[float, float]:
    """What the first `count` devices want beyond `least` at `price`, and its derivative. Notes their shares."""
    extra = 0.0
    derivative = 0.0
    for row in range(count):
        snr = snr_at_slope(price / entered[row, _WEIGHT])
        share = entered[row, _REACH] / snr
        entered[row, _SHARE] = max(share, least)
        if share > least:
            extra += share - least
            derivative -= share * (1 + 1 / snr) ** 2 / entered[row, _WEIGHT]
    return extra, derivative


@kernel
def fdma_shares(band: Floats, links: Floats, worth: Floats, cost: Floats, gain: Floats, share: Floats) -> None:
    """Fill in the optimal `share`."""
    least = band[MIN_SHARE]
    room = 1 - least * len(share)
    waiting = [(0.0, 0) for _ in range(0)]  # a heap by slope: few devices enter, so a full sort would be wasted
    for device in range(len(share)):
        share[device] = least
        snr = gain[device] / band[NOISE] * best_power(band, worth[device], cost[device], gain[device], 1.0)
        if snr > 1e-100 and links[device, MAX_POWER] > 0:
            weight = worth[device] * band[BANDWIDTH] / LN2
            waiting.append((-weight * share_slope(snr) if snr < math.inf else -math.inf, device))
    if not waiting or room <= 0:
        return
    heapq.heapify(waiting)

    # Find how many enter. `low` do; `high` are too many, as the others fill the band at the last one's slope.
    total = len(waiting)
    entered = np.empty((total, 3))
    slopes = np.zeros(total + 1)
    order = np.empty(total, np.int64)
    popped = 0
    low = 1
    high = total + 1
    while True:
        probe = min(2 * low, (low + high) // 2)
        while popped < min(probe + 1, total):
            slope, device = heapq.heappop(waiting)
            slopes[popped] = -slope
            order[popped] = device
            entered[popped, _WEIGHT] = worth[device] * band[BANDWIDTH] / LN2
            entered[popped, _REACH] = gain[device] / band[NOISE] * links[device, MAX_POWER]
            popped += 1
        if probe == low:
            break
        if _demand(entered, probe - 1, slopes[probe - 1], least)[0] < room:
            low = probe
        else:
            high = probe

    extra = _demand(entered, low, slopes[low - 1], least)[0]
    if extra >= room or low == 1:  # the last to enter is marginal, and takes what is left
        entered[low - 1, _SHARE] = least + room - (entered[: low - 1, _SHARE].sum() - least * (low - 1))
    else:
        _clear_the_market(entered, low, slopes[low], least, room)
    for row in range(low):
        share[order[row]] = entered[row, _SHARE]


@kernel
def _clear_the_market(entered: Floats, count: int, price: float, least: float, room: float) -> None:
    """Raise `price` until demand is `room`. Demand is convex in it, so Newton's method cannot overshoot."""
    for row in range(count):
        price = max(price, entered[row, _WEIGHT] * share_slope(entered[row, _REACH] / (least + room)))
    extra = room
    for _ in range(200):
        extra, derivative = _demand(entered, count, price, least)
        if extra - room < 1e-12:
            break
        price -= (extra - room) / derivative
    for row in range(count):
        entered[row, _SHARE] = least + (entered[row, _SHARE] - least) * room / max(extra, 1e-300)
