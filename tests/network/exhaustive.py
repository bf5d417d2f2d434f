"""The association that the Lyapunov policy chooses in one slot, against every other."""

import itertools

import numpy as np

import edgeloop
from edgeloop.model.radio import link_power, link_rate
from tests.scenarios import AIRTIME


def random_slot(seed, airtime):
    """Up to 6 unlike devices among up to 3 unlike access points, with any backlogs and any last paths."""
    random = np.random.default_rng(seed)
    count = int(random.integers(2, 7))
    sites = int(random.integers(2, 4))
    group = edgeloop.load_scenario("paper").document["devices"]["mobile"] | {"count": 1}
    settings = {
        "policy": {"name": "lyapunov", "V": 10 ** random.uniform(7.5, 9.5)},
        "access_points": {f"a{site}": {"bandwidth": random.uniform(3e6, 15e6)} for site in range(sites)},
        "servers": {f"s{site}": {"access_point": f"a{site}"} for site in range(sites)},
        "devices": {
            f"d{index}": group | {"weight": random.uniform(0.5, 2), "max_tx_power": 10 ** random.uniform(-1.5, 0)}
            for index in range(count)
        },
    }
    gains = 1e-4 * random.uniform(50, 250, (count, sites)) ** -4 * random.exponential(size=(count, sites))
    view = edgeloop.NetworkView(
        access_point=random.integers(sites, size=count),
        server=np.zeros(count, int),
        handover_left=np.zeros(count),
        near=np.tile(np.arange(sites), (count, 1)),
        gains=gains,
        mean_gains=gains,
        servers=np.tile(np.arange(sites), (count, 1)),
        backlogs=random.exponential(1.5e4, (count, sites)),
        reachable=np.ones((count, sites), bool),
    )
    return (
        edgeloop.load_scenario("paper", settings | (AIRTIME if airtime else {})),
        view,
        random.exponential(6e4, count),
    )


def offloading_objective(scenario, policy, view, backlog):
    """Σ (Q − T)·D_r − V·w·p, of what the policy decides. Under airtime, a radio stops when its queue is empty."""
    observation = edgeloop.Observation(backlog, view.backlogs.sum(axis=1), view.gains[:, 0], network=view)
    decision = policy.decide(observation)
    total = 0.0
    for index, device in enumerate(scenario.devices):
        site = decision.access_point[index]
        band = scenario.network.access_points[site].band
        power, share = decision.tx_power[index], decision.share[index]
        bits = scenario.slot * link_rate(band, device.link, view.gains[index, site], power, share)
        left = max(backlog[index] - decision.device_frequency[index] * scenario.slot / device.cycles_per_bit, 0)
        used = min(left / bits, 1) if band.airtime and bits > 0 else float(bits > 0)
        total += (backlog[index] - view.backlogs[index, decision.server[index]]) * bits * used
        total -= scenario.policy_parameters["V"] * device.weight * link_power(band, device.link, power, share, used)
    return total


def shortfall(seed, airtime):
    """The part of the best association's objective that the chosen one lacks."""
    scenario, view, backlog = random_slot(seed, airtime)
    policy = edgeloop.make_policy(scenario)
    chosen = offloading_objective(scenario, policy, view, backlog)
    best = 0.0
    count, sites = view.near.shape
    for association in map(np.array, itertools.product(range(sites), repeat=count)):
        forced = view._replace(
            access_point=association, near=np.where(view.near == association[:, None], view.near, -1)
        )
        best = max(best, offloading_objective(scenario, policy, forced, backlog))
    return 1 - chosen / best if best > 0 else 0.0
