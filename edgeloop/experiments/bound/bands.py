"""The bands' subproblems: what the devices send in each sampled slot, at given prices.

Each band is first shared out as if it were the only one, so a device may come to send on several. Branch and bound
mends that: it ties such a device to each of its access points in turn, and goes on from the best trial so far.
That trial is worth no less than what any policy could do, so the floor holds wherever the search is cut short.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from edgeloop.experiments.bound.channel_samples import SampledLinks
from edgeloop.model.equation import equation
from edgeloop.model.kernel import borrow, kernel
from edgeloop.model.network import NEAR_ACCESS_POINTS
from edgeloop.model.radio import Link, link_power, link_rate
from edgeloop.model.records import Records, zero_records
from edgeloop.model.routing import fill_radio
from edgeloop.model.system import System, SystemTables
from edgeloop.model.types import NONE, Floats, Integers
from edgeloop.policies.solver.slot import optimal_power, optimal_shares
from edgeloop.policies.solver.transmission import Sender

# Trials times links, in one slot. A slot then takes no longer than one of a network that is too large for any search.
_SEARCH_LIMIT = 500


class _Trials(NamedTuple):
    """Of one slot: by trial, or by [trial, device]."""

    tied_to: Integers  # the only access point that the device may use, or NONE
    rate: Floats  # bit/s
    drawn: Floats  # W
    value: Floats  # what the bits are worth, less what the power costs. Minus infinity once it has been branched on
    on_several: Integers  # a device that sends on more than one band, or NONE


class _Problem(NamedTuple):
    """All that the kernel reads and writes."""

    system: SystemTables
    sample: SampledLinks
    class_of_device: Integers
    weight: Floats  # by device
    watt_cost: Floats  # by device
    bit_worth: Floats  # of one bit/s, by [batch, class]
    trials: _Trials
    senders: Records[Sender]  # room for those on one band
    links: Records[Link]  # likewise
    sent: Floats  # bit/s, by [batch, class], summed over the slots
    power: Floats  # weighted W, by batch, likewise


def run_bands(
    system: System, sample: SampledLinks, class_of_device: Integers, bit_worth: Floats, count_power: bool
) -> tuple[Floats, Floats]:
    """What each batch of slots adds to the mean bit/s of each class, and to the mean weighted power."""
    slot_count, link_count = sample.gain.shape
    bands = copy(system.tables.access_point_bands)
    bands["min_share"] = 0.0  # only the paper's policies keep to ε
    senders = zero_records(Sender, system.device_count)
    senders["emptying_rate"] = np.inf  # work may wait without limit, so there is always more to send
    problem = _Problem(
        system=system.tables._replace(access_point_bands=bands),
        sample=sample,
        class_of_device=class_of_device,
        weight=system.weight,
        watt_cost=system.weight if count_power else np.zeros(system.device_count),
        bit_worth=bit_worth,
        trials=_blank_trials(max(_SEARCH_LIMIT // link_count, 1), system.device_count),
        senders=senders,
        links=zero_records(Link, system.device_count),
        sent=np.zeros(bit_worth.shape),
        power=np.zeros(len(bit_worth)),
    )
    _run_batches(problem)
    return problem.sent / slot_count, problem.power / slot_count


def _blank_trials(count: int, device_count: int) -> _Trials:
    return _Trials(
        tied_to=np.full((count, device_count), NONE),
        rate=np.zeros((count, device_count)),
        drawn=np.zeros((count, device_count)),
        value=np.zeros(count),
        on_several=np.full(count, NONE),
    )


@kernel
def _run_batches(given: _Problem) -> None:
    problem = borrow(given)
    slot_count = len(problem.sample.gain)
    batch_count = len(problem.bit_worth)
    for batch in range(batch_count):
        for slot in range(batch * slot_count // batch_count, (batch + 1) * slot_count // batch_count):
            best = _best_trial(problem, batch, slot)
            for device, own_class in enumerate(problem.class_of_device):
                problem.sent[batch, own_class] += problem.trials.rate[best, device]
                problem.power[batch] += problem.weight[device] * problem.trials.drawn[best, device]


@equation
def _best_trial(problem: _Problem, batch: int, slot: int) -> int:
    """The first trial ties no device. Each later one ties one more than the trial that it comes from."""
    trials = problem.trials
    _run_trial(problem, batch, slot, 0)
    best = 0
    count = 1
    while trials.on_several[best] != NONE and count + NEAR_ACCESS_POINTS <= len(trials.value):
        device = trials.on_several[best]
        for link, access_point in enumerate(problem.sample.access_point[slot]):
            if problem.sample.device[slot, link] == device and access_point != NONE:
                for other, tie in enumerate(trials.tied_to[best]):
                    trials.tied_to[count, other] = access_point if other == device else tie
                _run_trial(problem, batch, slot, count)
                count += 1
        trials.value[best] = -np.inf
        best = int(trials.value[:count].argmax())
    return best


@equation
def _run_trial(problem: _Problem, batch: int, slot: int, trial: int) -> None:
    trials = problem.trials
    trials.rate[trial] = 0.0
    trials.drawn[trial] = 0.0
    trials.value[trial] = 0.0
    trials.on_several[trial] = NONE
    access_points = problem.sample.access_point[slot]
    first = 0
    for end in range(1, len(access_points) + 1):
        if end == len(access_points) or access_points[end] != access_points[first]:
            if access_points[first] != NONE:
                _run_band(problem, batch, slot, trial, first, end)
            first = end


@equation
def _run_band(problem: _Problem, batch: int, slot: int, trial: int, first: int, end: int) -> None:
    """The slot's links from `first` up to `end` are those of one access point."""
    system = problem.system
    trials = problem.trials
    access_point = problem.sample.access_point[slot, first]
    band = system.access_point_bands[access_point]
    devices = problem.sample.device[slot, first:end]
    senders = problem.senders[: len(devices)]
    links = problem.links[: len(devices)]
    has_network = len(system.access_point_links) > 0
    for member, device in enumerate(devices):
        tie = trials.tied_to[trial, device]
        is_elsewhere = tie != NONE and tie != access_point
        sender = senders[member]
        sender.worth = problem.bit_worth[batch, problem.class_of_device[device]]
        sender.cost = problem.watt_cost[device]
        sender.gain = 0.0 if is_elsewhere else problem.sample.gain[slot, first + member]
        links[member] = system.home_links[device]
        if has_network:
            fill_radio(system, device, access_point, links[member])

    optimal_shares(band, links, senders)
    for member, device in enumerate(devices):
        sender = senders[member]
        if sender.share == 0:
            continue
        link = links[member]
        tx_power = optimal_power(band, link, sender)
        rate = link_rate(band, link, sender.gain, tx_power, sender.share)
        drawn = link_power(band, link, tx_power, sender.share, 1.0)  # busy for all of its share
        if rate > 0 and trials.rate[trial, device] > 0:
            trials.on_several[trial] = device
        trials.rate[trial, device] += rate
        trials.drawn[trial, device] += drawn
        trials.value[trial] += sender.worth * rate - sender.cost * drawn
