"""One control round: from the reports in hand to decisions, and to a row of the record."""

from collections.abc import Callable
from typing import Any

import numpy as np

from controller.accounts import Accounts
from controller.decider import Decider
from controller.reports import Reports
from controller.roster import Roster
from edgeloop.model.types import Floats, Value
from edgeloop.policies.interface import Decision
from edgeloop.protocol.messages import DeviceDecision, ServerDecision
from edgeloop.results import columns as col
from edgeloop.results.columns import Rows
from edgeloop.results.recorder import Recorder

Send = Callable[[Any, Value], None]  # to a peer

_LEAST_BUDGET = 0.2  # of a slot: what a user's policy gets even when the reports were late


class Rounds:
    def __init__(self, roster: Roster, recorder: Recorder, epoch: int, send: Send) -> None:
        self.reports = Reports(roster.scenario())
        self.accounts = Accounts(recorder)
        self._roster = roster
        self._recorder = recorder
        self._epoch = epoch
        self._send = send
        self._layout = recorder.manifest.layout
        self._complete: list[Floats] = []
        self._open = self._layout.blank(1)  # the row of the last decision, which the next reports complete
        self._fault: str | None = None
        self._decider = Decider(roster.scenario())
        self.finish(0)  # loads the kernel now, not in slot 0

    def prepare(self) -> None:
        """Start the policy afresh, if an agent has announced another CPU."""
        if self._decider.scenario is not self._roster.scenario():
            self._decider = Decider(self._roster.scenario())

    def decide(self, slot: int, remaining: float, waited: float, late: bool) -> None:
        self.prepare()
        row = self._layout.blank(1)
        self.reports.consume(slot, self._open, row, self._roster.server.present)
        budget = max(remaining / 2, _LEAST_BUDGET * self._decider.scenario.slot)
        decision, seconds, fault, notices = self._decider.decide(self.reports.observation, budget)
        self._send_decisions(slot, max(remaining - seconds, 0.0), decision)

        late |= self._decider.scenario.realtime and seconds > remaining
        row.slot[0, : col.DECIDE + 1] = slot, late, fault is not None, waited, seconds
        devices = row.devices[0]
        devices[col.FREQUENCY] = decision.device_frequency
        devices[col.TX_POWER] = decision.tx_power
        devices[col.SHARE] = decision.share
        devices[col.SERVER_BITS] = decision.server_bits
        row.cores[0, col.CORE_FREQUENCY, : len(decision.core_frequency)] = decision.core_frequency
        self._begin(row)
        if fault is not None and fault != self._fault:
            self._fault = fault
            notices = [f"{fault}; a safe decision stands in whenever it fails"]
        for notice in notices:
            self._recorder.add_event(slot, notice, "warning")

    def finish(self, slot: int) -> None:
        """Complete the last row with the reports in hand."""
        unused = self._layout.blank(1)
        self.reports.consume(slot, self._open, unused, self._roster.server.present)
        self._begin(unused)

    def take_rows(self) -> Rows:
        """The rows completed since the last call."""
        complete = self._complete
        self._complete = []
        return Rows(self._layout, np.concatenate(complete)) if complete else self._layout.blank(0)

    def _begin(self, row: Rows) -> None:
        if self._open.slot[0, col.SLOT] >= 0:
            self._complete.append(self._open.data)
        self._open = row

    def _send_decisions(self, slot: int, remaining: float, decision: Decision) -> None:
        assert decision.cluster_frequency is not None
        send = self._send
        epoch = self._epoch
        server = self._roster.server
        if server.present:
            bits = decision.server_bits
            incoming = self.reports.incoming
            granted = zip(bits.tolist(), self.reports.cycles_per_bit.tolist(), strict=True)
            grants = [(index, *grant) for index, grant in enumerate(granted) if grant[0]]
            grants.sort(key=lambda grant: -grant[1] * grant[2])
            arrivals = [entry for entry in enumerate(incoming.tolist()) if entry[1]]
            send(
                server.peer, ServerDecision(slot, epoch, remaining, decision.core_frequency.tolist(), grants, arrivals)
            )
        frequencies = decision.cluster_frequency.tolist()
        each = decision.tx_power.tolist(), decision.share.tolist(), self.accounts.entries_seen
        for party, own, power, share, seen in zip(
            self._roster.parties, self._decider.cluster_spans, *each, strict=False
        ):
            if party.present:
                send(party.peer, DeviceDecision(slot, epoch, remaining, frequencies[own], power, share, seen))
