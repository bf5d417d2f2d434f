"""SP2 with several access points: which device is on which, so that the bands' objectives add up to the most.

That is a combinatorial problem, and this is a local search. Each move that it tries is priced exactly, by solving
SP2 for the bands that the move touches.
"""

import math
from typing import NamedTuple

from edgeloop.model.equation import equation
from edgeloop.model.kernel import Bundle, borrow, kernel
from edgeloop.model.radio import LN2, Band, Link, link_rate
from edgeloop.model.records import Records
from edgeloop.model.routing import column_of
from edgeloop.model.types import NONE, Floats, Integers
from edgeloop.policies.solver.airtime import best_airtime_power
from edgeloop.policies.solver.fdma import best_fdma_power, share_slope
from edgeloop.policies.solver.slot import optimal_shares
from edgeloop.policies.solver.transmission import Sender, water_filling_power

_MOST_PASSES = 8  # over all devices. Two or three find nearly all that there is
_LEAST_GAIN = 1e-9  # of the objective of the bands that it touches: a move that gains less is rounding


class Search(NamedTuple):
    """All that `search_access_points` reads and writes. A device's *options* are the columns of `near`."""

    bands: Records[Band]  # by access point
    near: Integers  # by [device, option]
    options: Records[Sender]  # device by device: its terms in SP2, with each of its options
    option_links: Records[Link]  # likewise
    access_point: Integers  # by device: where the search starts, and then its answer

    # The devices on each access point, as linked lists
    first_member: Integers
    next_member: Integers
    values: Floats  # by access point: the optimum of its SP2
    prices: Floats  # λ, likewise: what a little more of the band would add to that

    # One band's SP2
    senders: Records[Sender]
    links: Records[Link]


@kernel
def search_access_points(bundled: Bundle[Search]) -> None:
    """Single moves, until none gains. Where a move alone loses, it is tried with a second that fills its gap."""
    search = borrow(bundled.contents)
    search.first_member[:] = NONE
    for index, access_point in enumerate(search.access_point):
        _join(search, index, access_point)
    for access_point in range(len(search.values)):
        _solve_band(search, access_point)
    for _ in range(_MOST_PASSES):
        has_moved = False
        for index in range(len(search.access_point)):
            for access_point in search.near[index]:
                if _might_gain(search, index, access_point):
                    has_moved |= _try_moves(search, index, access_point)
        if not has_moved:
            return


@equation
def _try_moves(search: Search, index: int, target: int) -> bool:
    """Returns whether the device has moved there."""
    source = search.access_point[index]
    least_gain = _LEAST_GAIN * (search.values[source] + search.values[target])
    gain = _move(search, index, target)
    if gain > least_gain:
        return True

    # Another device may take the room that it has left, or make room for it.
    for access_point in search.near[index]:
        other = NONE if access_point == NONE else search.first_member[access_point]
        while other != NONE:
            following = search.next_member[other]
            for others_target in search.near[other]:
                is_related = others_target == source or access_point == target
                if other != index and is_related and _might_gain(search, other, others_target):
                    if gain + _move(search, other, others_target) > least_gain:
                        return True
                    _move(search, other, access_point)
            other = following
    _move(search, index, source)
    return False


@kernel
def _move(search: Search, index: int, target: int) -> float:
    """Returns what the objective has gained."""
    source = search.access_point[index]
    before = search.values[source] + search.values[target]
    if search.first_member[source] == index:
        search.first_member[source] = search.next_member[index]
    else:
        ahead = search.first_member[source]
        while search.next_member[ahead] != index:
            ahead = search.next_member[ahead]
        search.next_member[ahead] = search.next_member[index]
    _join(search, index, target)
    _solve_band(search, source)
    _solve_band(search, target)
    return float(search.values[source] + search.values[target] - before)


@equation
def _join(search: Search, index: int, access_point: int) -> None:
    """At the head of its list, so that a walk along that list does not meet it again."""
    search.access_point[index] = access_point
    search.next_member[index] = search.first_member[access_point]
    search.first_member[access_point] = index


@equation
def _might_gain(search: Search, index: int, access_point: int) -> bool:
    """It would get no share of a band whose price is above all that a share is worth to it."""
    if access_point == NONE or access_point == search.access_point[index]:
        return False
    _load(search, 0, index, access_point)
    band = search.bands[access_point]
    return bool(_first_slope(band, search.links[0], search.senders[0]) > search.prices[access_point])


@equation
def _load(search: Search, row: int, index: int, access_point: int) -> None:
    """Put the device's terms on that access point into one row of the band's SP2."""
    option = column_of(search.near[index], access_point)
    position = index * search.near.shape[1] + max(option, 0)
    search.senders[row] = search.options[position]
    search.links[row] = search.option_links[position]
    if option == NONE:
        search.senders[row].gain = 0.0


@equation
def _first_slope(band: Band, link: Link, sender: Sender) -> float:
    """What its first sliver of the band adds to the objective, for each whole band."""
    if band.airtime:
        return best_airtime_power(band, link, sender)[1]
    snr = sender.gain / band.noise * water_filling_power(band, sender.worth, sender.cost, sender.gain, 1.0)
    return sender.worth * band.bandwidth / LN2 * share_slope(snr) if snr < math.inf else math.inf


@kernel
def _solve_band(search: Search, access_point: int) -> None:
    """Set its value and its price."""
    count = 0
    index = search.first_member[access_point]
    while index != NONE:
        _load(search, count, index, access_point)
        count += not search.links[count].wired
        index = search.next_member[index]
    band = search.bands[access_point]
    links = search.links[:count]
    senders = search.senders[:count]
    optimal_shares(band, links, senders)
    value, price = _airtime_optimum(band, links, senders) if band.airtime else _fdma_optimum(band, links, senders)
    search.values[access_point] = value
    search.prices[access_point] = price


@equation
def _fdma_optimum(band: Band, links: Records[Link], senders: Records[Sender]) -> tuple[float, float]:
    value = 0.0
    price = 0.0
    for row, sender in enumerate(senders):
        power = best_fdma_power(band, links[row], sender) if sender.share > 0 else 0.0
        if power > 0:
            value += sender.worth * link_rate(band, links[row], sender.gain, power, sender.share) - sender.cost * power
            snr = sender.gain * power / (sender.share * band.noise)
            price = max(price, sender.worth * band.bandwidth / LN2 * share_slope(snr))
    return value, price


@equation
def _airtime_optimum(band: Band, links: Records[Link], senders: Records[Sender]) -> tuple[float, float]:
    """Time for which a device has no bits is worth nothing. The price is the slope of the first that wants more."""
    value = 0.0
    price = 0.0
    for row, sender in enumerate(senders):
        power, slope = best_airtime_power(band, links[row], sender)
        if slope > 0:
            needed = sender.emptying_rate / link_rate(band, links[row], sender.gain, power, 1.0)
            value += slope * min(sender.share, needed)
            if sender.share < needed * (1 - _LEAST_GAIN):
                price = max(price, slope)
    return value, price
