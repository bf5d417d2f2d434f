"""One control round: from the reports in hand to decisions, and to a row of the record."""

from collections.abc import Callable
from typing import Any

import numpy as np

from controller.policy_runner import PolicyResult, PolicyRunner
from controller.reports import Reports
from controller.roster import Roster
from controller.shown_tasks import steerings_of
from controller.task_log import TaskLog
from edgeloop.model.records import plain_row
from edgeloop.model.slot_state import SlotState
from edgeloop.model.types import Floats, Value
from edgeloop.policies.buffers import DecisionBuffer
from edgeloop.protocol.messages import DeviceDecision, Grant, Incoming, ServerDecision, Steering
from edgeloop.results.columns import Rows
from edgeloop.results.recorder import Recorder

Send = Callable[[Any, Value], None]  # to a peer

_POLICY_BUDGET = 0.5  # of what is left of the slot, for a user's policy; the agents need the rest to act
_LEAST_BUDGET = 0.2  # of a whole slot: what it gets even when the reports were late


class Rounds:
    """A slot's row is begun by its own round, and completed by the reports that the next round reads."""

    def __init__(self, roster: Roster, recorder: Recorder, epoch: int, send: Send) -> None:
        self._roster = roster
        self._recorder = recorder
        self._epoch = epoch
        self._send = send

        self._layout = recorder.manifest.layout
        self._last = SlotState(self._layout.device_count, self._layout.core_count)
        self._coming = SlotState(self._layout.device_count, self._layout.core_count)
        self._coming_slot = plain_row(self._coming.records.slot, 0)
        self._last_was_decided = False
        self._row_positions = self._layout.positions_in(self._last)
        self._complete_rows: list[Floats] = []
        self._last_fault: str | None = None

        self.reports = Reports(roster.scenario(), last=self._last, coming=self._coming)
        self.task_log = TaskLog(recorder)
        self._start_policy()
        self.finish(0)  # loads the kernel now, not in slot 0

    def prepare(self) -> None:
        """Start the policy afresh, if an agent has announced another CPU."""
        if self._policy.scenario is not self._roster.scenario():
            self._start_policy()

    def decide(self, slot: int, remaining: float, waited: float, late: bool) -> None:
        """`remaining` seconds of the slot are left, and its reports took `waited`."""
        self.prepare()
        scenario = self._policy.scenario
        observation = self.reports.read(slot, self._roster.server.present)
        budget = max(_POLICY_BUDGET * remaining, _LEAST_BUDGET * scenario.slot)
        tasks = self.reports.shown_tasks.show(observation, slot) if self._policy.sees_tasks else None
        result = self._policy.decide(observation, tasks, budget)

        time_left = max(remaining - result.seconds, 0.0)
        if self._roster.server.present:
            self._send_to_server(slot, time_left, result)
        steerings = {} if tasks is None or result.task_orders is None else steerings_of(result.task_orders, tasks)
        self._send_to_devices(slot, time_left, result.decision, steerings)

        overran = scenario.realtime and result.seconds > remaining
        self._record(slot, result, waited, late=late or overran)
        self._move_on(decided=True)
        self._warn(slot, result)

    def finish(self, slot: int) -> None:
        """Complete the last row with the reports in hand."""
        self.reports.read(slot, self._roster.server.present)
        self._move_on(decided=False)

    def take_rows(self) -> Rows:
        """The rows completed since the last call."""
        rows = Rows(self._layout, np.array(self._complete_rows).reshape(-1, self._layout.width))
        self._complete_rows = []
        return rows

    def _start_policy(self) -> None:
        scenario = self._roster.scenario()
        self._policy = PolicyRunner(scenario)
        self._roster.show_tasks(self._policy.sees_tasks)
        # Each device's part of `cluster_frequency`.
        machines = scenario.system.tables.machines[:-1]
        self._own_clusters = list(map(slice, machines["first_cluster"].tolist(), machines["end_cluster"].tolist()))

    def _send_to_server(self, slot: int, remaining: float, result: PolicyResult) -> None:
        decision = result.decision
        cycles_per_bit = self.reports.known["server_cycles_per_bit"].tolist()
        grants = [
            Grant(device=index, bits=bits, cycles_per_bit=cycles_per_bit[index])
            for index, bits in enumerate(decision.server_bits.tolist())
            if bits
        ]
        grants.sort(key=lambda grant: -grant.bits * grant.cycles_per_bit)
        message = ServerDecision(
            slot=slot,
            epoch=self._epoch,
            remaining=remaining,
            frequencies=decision.core_frequency.tolist(),
            grants=grants,
            incoming=[
                Incoming(device=index, bits=bits) for index, bits in enumerate(self.reports.incoming.tolist()) if bits
            ],
            share_spare_cycles=result.share_spare_cycles,
        )
        self._send(self._roster.server.peer, message)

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
        records.devices["requested_server_bits"] = decision.server_bits
        # A real server may have fewer cores than the scenario's.
        records.cores["requested_core_frequency"][: len(decision.core_frequency)] = decision.core_frequency

    def _move_on(self, decided: bool) -> None:
        """The last slot's row is complete, and the coming slot becomes the last."""
        if self._last_was_decided:
            self._complete_rows.append(self._last.values.take(self._row_positions))
        self._last_was_decided = decided
        self._last.values[...] = self._coming.values
        self._coming.values.fill(np.nan)

    def _warn(self, slot: int, result: PolicyResult) -> None:
        if result.fault is not None and result.fault != self._last_fault:
            self._last_fault = result.fault
            self._recorder.add_event(slot, f"{result.fault}; a safe decision stands in whenever it fails", "warning")
        for notice in result.notices:
            self._recorder.add_event(slot, notice, "warning")
