"""One control round: from the reports in hand to decisions, and to a row of the record."""

import logging
from collections.abc import Callable
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from controller.policy_runner import PolicyResult, PolicyRunner
from controller.policy_thread import Waiter
from controller.reports import Reports
from controller.roster import Roster
from controller.shown_tasks import steerings_of
from controller.task_log import TaskLog
from edgeloop.model.radio import Band, Link
from edgeloop.model.records import plain_row
from edgeloop.model.types import NONE, Floats, Value
from edgeloop.policies.buffers import DecisionBuffer
from edgeloop.policies.interface import Observation
from edgeloop.protocol.messages import DeviceDecision, Grant, Incoming, Path, ServerDecision, Steering
from edgeloop.results.columns import Rows
from edgeloop.results.recorder import Recorder

if TYPE_CHECKING:
    from edgeloop.model.paths import Paths

log = logging.getLogger(__name__)

Send = Callable[[Any, Value], None]  # to a peer

# A user's policy has the slot, less this part and the time that sending takes. An agent discards a decision that comes
# after its slot has ended, so there must be time to check it or to make the safe one, and for a message to be delayed.
_DELIVERY_RESERVE = 0.1
_LEAST_BUDGET = 0.2  # of a slot: what the policy gets even when the reports were late, which is no fault of its own


class Rounds:
    """A slot's row is begun by its own round, and completed by the reports that the next round reads."""

    def __init__(self, roster: Roster, recorder: Recorder, epoch: int, send: Send) -> None:
        self._roster = roster
        self._recorder = recorder
        self._epoch = epoch
        self._send = send
        self.while_waiting: Callable[[], None] = lambda: None  # for a user's policy; see `Waiter.carry_on`
        self._slot_in_hand: int | None = None  # its reports have been read, and it is not yet decided
        self._sending_time = 0.0  # seconds, for the last slot's decisions

        self._layout = recorder.manifest.layout
        self._last = self._layout.new_state()
        self._coming = self._layout.new_state()
        self._recorded_core_ranges = roster.scenario().system.core_ranges
        self._coming_slot = plain_row(self._coming.records.slot, 0)
        self._last_was_decided = False
        self._row_positions = self._layout.positions_in(self._last)
        self._complete_rows: list[Floats] = []
        self._last_fault: str | None = None

        self.reports = Reports(roster.scenario(), last=self._last, coming=self._coming)
        self._paths = None if self.reports.network is None else self.reports.network.paths
        self.task_log = TaskLog(recorder)
        self._start_policy(replaces=None)
        self.finish(0)  # loads the kernel now, not in slot 0

    def prepare(self) -> None:
        """Before the first slot: start the policy afresh, if an agent has announced another CPU."""
        self._follow_cpus(replaces=None)

    def decide(self, slot: int, remaining: float, waited: float, late: bool) -> None:
        """`remaining` seconds of the slot are left, and its reports took `waited`."""
        start = perf_counter()
        self._follow_cpus(replaces=self._policy)
        scenario = self._policy.scenario
        is_up = [server.present for server in self._roster.servers]
        observation = self.reports.read(slot, any(is_up))
        self._slot_in_hand = slot
        incoming = self._observe_network(observation, slot, is_up)
        tasks = self.reports.shown_tasks.show(observation, slot) if self._policy.sees_tasks else None
        reserve = _DELIVERY_RESERVE * scenario.slot + self._sending_time
        budget = max(remaining - (perf_counter() - start) - reserve, _LEAST_BUDGET * scenario.slot)
        result = self._policy.decide(observation, tasks, budget)

        decided_at = perf_counter()
        decision = result.decision
        if self._paths is not None:
            backlog = self.reports.known["device_backlog"]
            self._paths.follow(decision.access_point, decision.server, decision.tx_power, decision.share, backlog)
            self._paths.record_paths(self._coming.records)
        time_left = max(remaining - result.seconds, 0.0)
        self._send_to_servers(slot, time_left, result, incoming)
        steerings = {}
        if tasks is not None and result.task_orders is not None:
            steerings = steerings_of(result.task_orders, tasks, decision.server)
        self._send_to_devices(slot, time_left, decision, steerings)
        self._sending_time = perf_counter() - decided_at

        overran = scenario.realtime and result.seconds > remaining
        self._record(slot, result, waited, late=late or overran)
        self._move_on(decided=True)
        self._warn(slot, result)

    def finish(self, slot: int) -> None:
        """Complete the last row with the reports in hand."""
        if self._slot_in_hand is None:  # a second reading would find no reports, and blank the row
            self.reports.read(slot, any(server.present for server in self._roster.servers))
        self._move_on(decided=False)

    def take_rows(self) -> Rows:
        """The rows completed since the last call."""
        rows = Rows(self._layout, np.array(self._complete_rows).reshape(-1, self._layout.width))
        self._complete_rows = []
        return rows

    def _follow_cpus(self, replaces: PolicyRunner | None) -> None:
        if self._policy.scenario is not self._roster.scenario():
            self._policy.close()
            self._start_policy(replaces)

    def _start_policy(self, replaces: PolicyRunner | None) -> None:
        scenario = self._roster.scenario()
        waiter = Waiter(warn=self._warn_of_wait, carry_on=lambda: self.while_waiting())
        self._policy = PolicyRunner(scenario, self._paths, waiter, replaces)
        self._roster.show_tasks(self._policy.sees_tasks)
        # Each device's part of `cluster_frequency`.
        machines = scenario.system.tables.machines[: len(scenario.devices)]
        self._own_clusters = list(map(slice, machines["first_cluster"].tolist(), machines["end_cluster"].tolist()))
        # A real server may have fewer cores than the scenario's.
        self._core_ranges = scenario.system.core_ranges
        self._recorded_cores = np.concatenate(
            [
                recorded_first + np.arange(end - first)
                for (first, end), (recorded_first, _) in zip(self._core_ranges, self._recorded_core_ranges, strict=True)
            ]
        )

    def _observe_network(self, observation: Observation, slot: int, is_up: list[bool]) -> list[dict[int, float]]:
        """Returns the bits that each server is to be told of, by device."""
        reports = self.reports
        if reports.network is None:
            return [{index: bits for index, bits in enumerate(reports.incoming.tolist()) if bits}]
        incoming = reports.network.take_in_sent(reports.incoming, self._last.records.devices["offloaded"], is_up)
        reports.network.observe(observation, slot, reports.is_in_time, self._policy.sees_network, self._coming.records)
        return incoming

    def _send_to_servers(
        self, slot: int, remaining: float, result: PolicyResult, incoming: list[dict[int, float]]
    ) -> None:
        frequencies = result.decision.core_frequency.tolist()
        for server, grants in enumerate(self._grants(result.decision)):
            party = self._roster.servers[server]
            if party.present:
                first_core, end_core = self._core_ranges[server]
                message = ServerDecision(
                    slot=slot,
                    epoch=self._epoch,
                    remaining=remaining,
                    frequencies=frequencies[first_core:end_core],
                    grants=sorted(grants, key=lambda grant: -grant.bits * grant.cycles_per_bit),
                    incoming=[Incoming(device=index, bits=bits) for index, bits in incoming[server].items()],
                    share_spare_cycles=result.share_spare_cycles,
                )
                self._send(party.peer, message)

    def _grants(self, decision: DecisionBuffer) -> list[list[Grant]]:
        """By server."""
        cycles_per_bit = self.reports.known["server_cycles_per_bit"].tolist()
        server_bits = decision.server_bits.tolist()
        queues_each = len(server_bits) // len(cycles_per_bit)
        servers = [0] * len(server_bits) if self._paths is None else self._paths.routing.queue_server.ravel().tolist()
        grants: list[list[Grant]] = [[] for _ in self._roster.servers]
        for position, bits in enumerate(server_bits):
            if bits and servers[position] != NONE:
                index = position // queues_each
                grants[servers[position]].append(Grant(device=index, bits=bits, cycles_per_bit=cycles_per_bit[index]))
        return grants

    def _send_to_devices(
        self, slot: int, remaining: float, decision: DecisionBuffer, steerings: dict[int, Steering]
    ) -> None:
        frequencies = decision.cluster_frequency.tolist()
        tx_powers = decision.tx_power.tolist()
        shares = decision.share.tolist()
        for index, party in enumerate(self._roster.devices):
            if party.present:
                message = DeviceDecision(
                    slot=slot,
                    epoch=self._epoch,
                    remaining=remaining,
                    frequencies=frequencies[self._own_clusters[index]],
                    tx_power=tx_powers[index],
                    share=shares[index],
                    events_seen=self.task_log.events_seen[index],
                    steering=steerings.get(index),
                    path=None if self._paths is None else _path_of(self._paths, index),
                )
                self._send(party.peer, message)

    def _record(self, slot: int, result: PolicyResult, waited: float, late: bool) -> None:
        self._coming_slot["slot"] = slot
        self._coming_slot["late"] = late
        self._coming_slot["fallback"] = result.fault is not None
        self._coming_slot["wait"] = waited
        self._coming_slot["decide"] = result.seconds
        decision = result.decision
        records = self._coming.records
        records.devices["requested_frequency"] = decision.device_frequency
        records.devices["requested_tx_power"] = decision.tx_power
        records.devices["requested_share"] = decision.share
        records.devices["requested_server_bits"] = decision.server_bits.reshape(len(records.devices), -1).sum(axis=1)
        records.cores["requested_core_frequency"][self._recorded_cores] = decision.core_frequency

    def _move_on(self, decided: bool) -> None:
        """The last slot's row is complete, and the coming slot becomes the last."""
        if self._last_was_decided:
            if self._paths is not None:
                self._last.sum_up_servers()
            self._complete_rows.append(self._last.values.take(self._row_positions))
        self._last_was_decided = decided
        self._slot_in_hand = None
        self._last.values[...] = self._coming.values
        self._coming.values.fill(np.nan)

    def _warn_of_wait(self, text: str) -> None:
        if self._slot_in_hand is None:  # a slow start is nothing for the record
            log.warning("%s", text)
        else:
            self._recorder.add_event(self._slot_in_hand, text, "warning")

    def _warn(self, slot: int, result: PolicyResult) -> None:
        if result.fault is not None and result.fault != self._last_fault:
            self._last_fault = result.fault
            self._recorder.add_event(slot, f"{result.fault}; a safe decision stands in whenever it fails", "warning")
        for notice in result.notices:
            self._recorder.add_event(slot, notice, "warning")


def _path_of(paths: "Paths", index: int) -> Path:
    return Path(
        server=int(paths.routing.server[index]),
        gain=float(paths.gains[index]),
        band=Band(*plain_row(paths.tables.bands, index).item()),
        link=Link(*plain_row(paths.tables.links, index).item()),
    )
