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
from edgeloop.model.radio import LARGEST_EXPONENT, LN2, Band, Link
from edgeloop.model.records import Records, record_dtype
from edgeloop.policies.solver.transmission import Sender, water_filling_power

_SERIES_BELOW = 1e-4  # an SNR under which the two terms of h cancel, so that its series is more exact
_FAINTEST_SNR = 1e-100  # below this, h underflows: the device stays out
_TINY = 1e-300  # stands in for a divisor of 0

# Newton's method converges in a few steps. The limits on their number only bound a search that rounding upsets.
_INVERSE_STEPS = 30
_INVERSE_ABSOLUTE_TOLERANCE = 1e-15
_INVERSE_RELATIVE_TOLERANCE = 1e-14
_PRICE_STEPS = 200
_SHARE_TOLERANCE = 1e-12


class _Entrant:
    """A device that may get more than the least share."""

    sender_index: int
    first_slope: float  # the price at which it enters
    weight: float  # a
    full_snr: float  # g·p_max: its signal-to-noise ratio at full power on the whole band
    share: float  # α


_ENTRANT = record_dtype(_Entrant)


@equation
def best_fdma_power(band: Band, link: Link, sender: Sender) -> float:
    """The best power for the sender's share."""
    return min(water_filling_power(band, sender.worth, sender.cost, sender.gain, sender.share), link.max_power)


@equation
def share_slope(snr: float) -> float:
    """h(z): the derivative of α·ln(1 + c/α) in α, at z = c/α."""
    if snr < _SERIES_BELOW:
        return snr * snr * (0.5 - snr * (2 / 3 - 0.75 * snr))
    return math.log1p(snr) - snr / (1 + snr)


@equation
def snr_at_slope(slope: float) -> float:
    """The inverse of h, by Newton's method from above in u = ln(1 + z), where h = u + exp(−u) − 1 is convex."""
    if slope > LARGEST_EXPONENT:
        return math.inf
    u = slope + min(1.0, math.sqrt(2 * slope))
    for _ in range(_INVERSE_STEPS):
        derivative = -math.expm1(-u)
        step = (u - derivative - slope) / derivative
        if step <= _INVERSE_ABSOLUTE_TOLERANCE + _INVERSE_RELATIVE_TOLERANCE * u:
            break
        u -= step
    return math.expm1(u)


@kernel
def _demand(entrants: Records[_Entrant], price: float, min_share: float) -> tuple[float, float]:
    """What the entrants want beyond `min_share` at `price`, and its derivative in the price. Sets their shares."""
    demand = 0.0
    derivative = 0.0
    for entrant in entrants:
        snr = snr_at_slope(price / entrant.weight)
        share = entrant.full_snr / snr
        entrant.share = max(share, min_share)
        if share > min_share:
            demand += share - min_share
            derivative -= share * (1 + 1 / snr) ** 2 / entrant.weight
    return demand, derivative


@kernel
def fdma_shares(band: Band, links: Records[Link], senders: Records[Sender]) -> None:
    """Set each sender's optimal `share`."""
    min_share = band.min_share
    room = 1 - min_share * len(senders)
    # A heap of (−first slope, device): few devices enter, so a full sort would be wasted.
    # The comprehension tells Numba the type.
    waiting = [(0.0, 0) for _ in range(0)]
    for device, sender in enumerate(senders):
        sender.share = min_share
        snr = sender.gain / band.noise * water_filling_power(band, sender.worth, sender.cost, sender.gain, 1.0)
        if snr > _FAINTEST_SNR and links[device].max_power > 0:
            weight = sender.worth * band.bandwidth / LN2
            first_slope = weight * share_slope(snr) if snr < math.inf else math.inf
            waiting.append((-first_slope, device))
    if not waiting or room <= 0:
        return
    heapq.heapify(waiting)

    # Find how many enter, by doubling and then bisecting. A count is too many if, at the price at which the
    # last of them enters, the others fill the band already.
    candidate_count = len(waiting)
    candidates: Records[_Entrant] = np.empty(candidate_count, _ENTRANT)
    ranked = 0
    count = 1
    too_many = candidate_count + 1
    while True:
        trial = min(2 * count, (count + too_many) // 2)
        while ranked < min(trial + 1, candidate_count):
            negated_slope, device = heapq.heappop(waiting)
            candidate = candidates[ranked]
            candidate.sender_index = device
            candidate.first_slope = -negated_slope
            candidate.weight = senders[device].worth * band.bandwidth / LN2
            candidate.full_snr = senders[device].gain / band.noise * links[device].max_power
            ranked += 1
        if trial == count:
            break
        demand, _ = _demand(candidates[: trial - 1], candidates[trial - 1].first_slope, min_share)
        if demand < room:
            count = trial
        else:
            too_many = trial

    entrants = candidates[:count]
    demand, _ = _demand(entrants, entrants[-1].first_slope, min_share)
    if demand >= room or count == 1:
        _give_last_the_rest(entrants, min_share, room)
    else:
        next_slope = candidates[count].first_slope if count < candidate_count else 0.0
        _fill_the_band(entrants, next_slope, min_share, room)
    for entrant in entrants:
        senders[entrant.sender_index].share = entrant.share


@equation
def _give_last_the_rest(entrants: Records[_Entrant], min_share: float, room: float) -> None:
    """The price is the last entrant's first slope, at which any share suits it equally."""
    others = entrants[:-1]
    taken = 0.0
    for entrant in others:
        taken += entrant.share
    entrants[-1].share = min_share + room - (taken - min_share * len(others))


@kernel
def _fill_the_band(entrants: Records[_Entrant], price: float, min_share: float, room: float) -> None:
    """Raise `price` until demand is `room`. Demand is convex in it, so Newton's method cannot overshoot."""
    for entrant in entrants:  # below this price, one entrant alone would want all the room
        price = max(price, entrant.weight * share_slope(entrant.full_snr / (min_share + room)))
    demand = room
    for _ in range(_PRICE_STEPS):
        demand, derivative = _demand(entrants, price, min_share)
        if demand - room < _SHARE_TOLERANCE:
            break
        price -= (demand - room) / derivative
    for entrant in entrants:
        entrant.share = min_share + (entrant.share - min_share) * room / max(demand, _TINY)
