"""Chooses the paths for a policy, and shows it the system as those paths make it."""

from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from edgeloop.model.equation import equation
from edgeloop.model.kernel import Bundle, borrow, bundle, kernel
from edgeloop.model.network import NEAR_ACCESS_POINTS
from edgeloop.model.radio import link_rate, wired_rate
from edgeloop.model.records import zero_records
from edgeloop.model.routing import (
    NetworkView,
    column_of,
    gain_to,
    nearest_server,
    set_path,
    strongest_access_point,
    usable_part,
)
from edgeloop.model.types import LARGEST, NONE, Floats
from edgeloop.policies.association.balance import balance_access_point, balance_server, sum_up_loads, track_demand
from edgeloop.policies.association.cells import Cells, sort_into_cells
from edgeloop.policies.association.records import BandLoad, Choice, Demand, Rule, ServerLoad
from edgeloop.policies.buffers import DecisionBuffer, ObservationBuffer
from edgeloop.policies.interface import Decision, Observation
from edgeloop.policies.weights import positive_weights
from edgeloop.scenario.costs import NOMINAL_TASK_BITS
from edgeloop.scenario.loader import Scenario

PATIENCE = 0.5  # of a target or a deadline: what the way to a server and back may take. The radio has the rest

_REVIEW_SLOTS = 8  # from one look at a device's path to the next. Loads change more slowly, and each look costs time
_FIELDS_READ = ("device_backlog", "arrived", "offloaded", "cycles_per_bit", "server_cycles_per_bit", "rate_scale")


def rule_of(association: str) -> Rule:
    """For a value of the parameter `association`."""
    return Rule(balances_access_points=association == "best", balances_servers=association == "best")


class PathChooser:
    """Give each observation to `choose`, and each decision to `complete`. Without a network, both pass through.

    The policy's kernels take their `tables`, `cells` and `decision` from here.
    """

    def __init__(self, scenario: Scenario, rule: Rule, patience: ArrayLike = 0.0) -> None:
        """`patience` is the seconds that each device may spend beyond its access point, to save a server's energy."""
        system = scenario.system
        self.tables = system.own_tables()
        self.cells = Cells.of(system)
        self.decision = DecisionBuffer.of(system)
        self._system = system
        self._has_chosen = False
        if system.network is None:
            return

        self._observed = ObservationBuffer(system, _FIELDS_READ)
        weights = positive_weights(system)
        demands = zero_records(Demand, system.device_count)
        demands["weight"] = weights[: system.device_count]
        demands["task_bits"] = system.whole_tasks * [
            device.arrivals.mean_size or NOMINAL_TASK_BITS for device in scenario.devices
        ]
        demands["patience"] = patience
        servers = zero_records(ServerLoad, system.server_count)
        servers["weight"] = weights[system.device_count :]
        servers["cluster"] = system.fastest_clusters[system.device_count :]
        servers["capacity"] = np.bincount(system.core_server, system.core_max_frequency)
        self.choice = Choice(
            rule=rule,
            system=self.tables,
            network=_blank_view(
                system.device_count, min(system.access_point_count, NEAR_ACCESS_POINTS), system.queue_count
            ),
            observed=self._observed.records,
            demands=demands,
            bands=zero_records(BandLoad, system.access_point_count),
            servers=servers,
            cells=self.cells,
            decision=self.decision,
            gain=np.zeros(system.device_count),
            rate_scale=np.zeros(system.device_count),
        )
        self._bundle = bundle(self.choice)

    def choose(self, observation: Observation) -> Observation:
        """The observation as it is for the chosen paths. Raises ValueError if it is not of this network."""
        self._has_chosen = observation.network is not None and self._system.network is not None
        if observation.network is None or not self._has_chosen:
            if self._system.server_count > 1:
                raise ValueError("with several servers, an observation needs its `network`")
            return observation

        for own, given in zip(self.choice.network, observation.network, strict=True):
            if np.shape(given) != own.shape:
                raise ValueError("the observation's network is not that of the policy's scenario")
            own[...] = given
        self._observed.load(observation)
        _choose_paths(self._bundle)
        chosen = copy(observation)
        chosen.gain = self.choice.gain
        chosen.rate_scale = self.choice.rate_scale
        return chosen

    def complete(self, decision: Decision) -> Decision:
        """Add the paths to a decision whose `server_bits` are those of a `DecisionBuffer`."""
        if self._has_chosen:
            decision.access_point = self.decision.access_point.copy()
            decision.server = self.decision.server.copy()
            decision.server_bits = decision.server_bits.reshape(self._system.device_count, -1)
        return decision

    def set_weights(self, weights: Floats) -> None:
        """Of the devices. One of 0 is left as it was."""
        if self._system.network is not None:
            np.copyto(self.choice.demands["weight"], weights, where=weights > 0)


def _blank_view(count: int, near: int, queues: int) -> NetworkView:
    return NetworkView(
        access_point=np.zeros(count, np.int64),
        server=np.zeros(count, np.int64),
        handover_left=np.zeros(count),
        near=np.zeros((count, near), np.int64),
        gains=np.zeros((count, near)),
        mean_gains=np.zeros((count, near)),
        servers=np.zeros((count, queues), np.int64),
        backlogs=np.zeros((count, queues)),
        reachable=np.zeros((count, queues), bool),
    )


@kernel
def _choose_paths(bundled: Bundle[Choice]) -> None:
    choice = borrow(bundled.contents)
    _require_indices(choice)
    for index, observed in enumerate(choice.observed):
        track_demand(choice.demands[index], observed.arrived, observed.offloaded, choice.system.slot)
    sum_up_loads(choice)
    for index in range(len(choice.demands)):
        _choose_path(choice, index)
    take_paths(choice)


@equation
def _require_indices(choice: Choice) -> None:
    """A kernel does not check its indices, and a user may have built the observation."""
    view = choice.network
    access_points_fit = min(view.access_point.min(), view.near.min() - NONE) >= 0
    access_points_fit &= max(view.access_point.max(), view.near.max()) < len(choice.bands)
    servers_fit = min(view.server.min(), view.servers.min() - NONE) >= 0
    servers_fit &= max(view.server.max(), view.servers.max()) < len(choice.servers)
    if not (access_points_fit and servers_fit):
        raise ValueError("the observation's network names an access point or a server that the scenario lacks")


@equation
def _choose_path(choice: Choice, index: int) -> None:
    """A path that has gone is looked at at once. The devices take turns with the others."""
    system = choice.system
    view = choice.network
    rule = choice.rule
    is_due = (choice.demands[index].slots_seen + index) % _REVIEW_SLOTS == 0 and view.handover_left[index] == 0

    access_point = int(view.access_point[index])
    has_signal = gain_to(view.near[index], view.mean_gains[index], access_point) > 0
    if not rule.balances_access_points:
        access_point = strongest_access_point(system, view, index)
    elif (is_due and not rule.keeps_access_points) or not has_signal:
        access_point = balance_access_point(choice, index)

    server = int(view.server[index])
    is_due |= rule.weighs_backlogs or access_point != view.access_point[index]
    if not rule.balances_servers:
        server = nearest_server(system, view, index, access_point)
    elif is_due or not _can_reach(view, index, server):
        server = balance_server(choice, index, access_point)
    choice.decision.access_point[index] = access_point
    choice.decision.server[index] = server


@equation
def _can_reach(view: NetworkView, index: int, server: int) -> bool:
    queue = column_of(view.servers[index], server)
    return queue != NONE and bool(view.reachable[index, queue])


@equation
def take_paths(choice: Choice) -> None:
    """Bring the tables, the gains and the cells into line with the paths in the decision."""
    view = choice.network
    decision = choice.decision
    for index, access_point in enumerate(decision.access_point):
        set_path(choice.system, index, access_point, decision.server[index])
        usable = usable_part(choice.system, view, index, access_point)
        can_send = usable > 0 and _can_reach(view, index, decision.server[index])
        choice.gain[index] = gain_to(view.near[index], view.gains[index], access_point) if can_send else 0.0
        choice.rate_scale[index] = choice.observed[index].rate_scale * (usable if can_send else 1.0)
    _heed_backhauls(choice)
    sort_into_cells(choice.cells, view, decision.access_point, decision.server)


@equation
def _heed_backhauls(choice: Choice) -> None:
    """A link is planned as no faster than what the others leave of its backhaul, or than an equal part of that."""
    system = choice.system
    for server in choice.servers:
        server.backhaul_users = 0
        server.backhaul_load = 0.0
    for index, demand in enumerate(choice.demands):
        if system.links[index].backhaul_rate < LARGEST:
            server = choice.servers[choice.decision.server[index]]
            server.backhaul_users += 1
            server.backhaul_load += demand.sending_rate

    for index, demand in enumerate(choice.demands):
        link: Any = system.links[index]  # a row, which unlike a `Link` can be changed
        if link.backhaul_rate == LARGEST:
            continue
        server = choice.servers[choice.decision.server[index]]
        left = link.backhaul_rate - (server.backhaul_load - demand.sending_rate)
        most_rate = max(left, link.backhaul_rate / server.backhaul_users)
        band = system.bands[index]
        if link.is_traced:  # it would be on for a part of the slot, which leaves the energy of a bit as it is
            part = most_rate / max(wired_rate(link, choice.gain[index]), most_rate)
            choice.gain[index] *= part
            link.active_power *= part
        elif band.airtime:
            link.top_rate = min(link.top_rate, most_rate)
        elif choice.gain[index] > 0 and link.max_power > 0:  # FDMA knows no top rate
            choice.rate_scale[index] *= min(
                most_rate / link_rate(band, link, choice.gain[index], link.max_power, 1.0), 1.0
            )
