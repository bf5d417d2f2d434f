"""The agents' latest reports, turned into an observation and into the record of the slot before."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.inbox import Inbox, Reported
from controller.network_reports import NetworkReports
from controller.shown_tasks import ShownTasks
from edgeloop.model.equation import equation
from edgeloop.model.fields import OBSERVED_FIELDS, DeviceFields, Source, field_names
from edgeloop.model.kernel import Bundle, bundle, kernel, literal_unroll
from edgeloop.model.records import Records, plain_row
from edgeloop.model.slot_state import SlotState
from edgeloop.model.types import Floats
from edgeloop.policies.interface import Observation, observation_of
from edgeloop.protocol.messages import Report, ServerReport
from edgeloop.protocol.reported import FURTHER_SERVER_FIELDS, SERVER_FIELDS_IN_READINGS, SERVER_FIELDS_IN_REPORT
from edgeloop.scenario.loader import Scenario

NO_REPORT = -1  # in place of a slot

_OF_THE_COMING_SLOT = field_names(DeviceFields, Source.STATE)
_OF_THE_LAST_SLOT = field_names(DeviceFields, Source.FLOW, Source.OUTCOME)
_FLOWS = field_names(DeviceFields, Source.FLOW)
_REPORTED_AND_OBSERVED = tuple(name for name in _OF_THE_COMING_SLOT + _OF_THE_LAST_SLOT if name in OBSERVED_FIELDS)


class _Tables(NamedTuple):
    """All that `_read_inbox` reads and writes, by device."""

    inbox: Records[Reported]
    last: Records[DeviceFields]  # the record of the slot that has ended
    coming: Records[DeviceFields]  # and of the one to decide
    known: Records[DeviceFields]  # what the policy is told
    server_reachable: NDArray[np.bool_]
    sends_via_controller: NDArray[np.bool_]
    incoming: Floats
    is_in_time: NDArray[np.bool_]  # its report for the coming slot


class Reports:
    """A report that comes late still counts towards the totals, but its gain is never acted on.

    `read` completes the record of the `last` slot, and begins that of the `coming` one.
    """

    def __init__(self, scenario: Scenario, last: SlotState, coming: SlotState) -> None:
        count = len(scenario.devices)
        self.latest_slots = [NO_REPORT] * (count + len(scenario.servers))  # of each party's latest report
        self.incoming = np.zeros(count)  # offloaded bits that are not in a server's own report yet
        self.is_in_time = np.zeros(count, bool)
        self.network = None if scenario.network is None else NetworkReports(scenario)
        self.shown_tasks = ShownTasks(scenario)
        self._inbox = Inbox(count)
        self._server_reports: dict[int, ServerReport] = {}  # that have not been read, by the server's index
        self._core_ranges = scenario.system.core_ranges
        self._last = last.records
        servers = last.records.server if scenario.network is None else last.records.servers
        self._last_servers = [plain_row(servers, index) for index in range(len(servers))]

        self._known_state = SlotState(count, core_count=1)
        self._observed_positions = self._known_state.device_positions(OBSERVED_FIELDS)
        self.known = self._known_state.records.devices
        self.known["device_backlog"] = 0.0
        self.known["server_backlog"] = 0.0
        self.known["cycles_per_bit"] = scenario.system.cycles_per_bit
        self.known["server_cycles_per_bit"] = scenario.system.server_cycles_per_bit
        self.known["rate_scale"] = 1.0

        self._is_fluid = ~scenario.system.whole_tasks
        self._sends_via_controller = self._is_fluid.copy()
        tables = _Tables(
            inbox=self._inbox.rows,
            last=last.records.devices,
            coming=coming.records.devices,
            known=self.known,
            server_reachable=np.ones(count, bool),
            sends_via_controller=self._sends_via_controller,
            incoming=self.incoming,
            is_in_time=self.is_in_time,
        )
        self._tables = bundle(tables)

    def announce_tasks(self, announce: bool) -> None:
        """Whether the server is told of offloaded whole tasks a slot later, as it is of fluid work."""
        self._sends_via_controller[:] = self._is_fluid | announce

    def add_device(self, index: int, report: Report) -> None:
        self._inbox.add(index, report)
        self.latest_slots[index] = report.slot
        if report.shown is not None:
            self.shown_tasks.add_device(index, report.slot, report.shown)
        if self.network is not None:
            self.network.add_device(index, report)

    def add_server(self, party: int, report: ServerReport) -> None:
        self._server_reports[party - len(self.known)] = report
        self.latest_slots[party] = report.slot
        if report.shown is not None:
            self.shown_tasks.add_server(party, report.slot, report.shown)

    def forget(self, index: int) -> None:
        """The party has gone, and its work with it."""
        self.latest_slots[index] = NO_REPORT
        self.shown_tasks.forget(index)
        if index < len(self.known):
            self.known["device_backlog"][index] = 0.0
            for name in ("outstanding", "modelled_cpu_power", "modelled_radio_power"):
                self.known[name][index] = np.nan
            return
        self._server_reports.pop(index - len(self.known), None)
        if self.network is None:
            self.known["server_backlog"] = 0.0
        else:
            self.network.set_queues(index - len(self.known), [])

    def read(self, slot: int, server_present: bool) -> Observation:
        """Take in the reports in hand, and return the state at the start of `slot`.

        In a network, the gains and the servers' backlogs are still to be set, by `network.observe`.
        """
        if self._server_reports:
            self.known["server_backlog"] = 0.0
            self._last.devices["served"] = 0.0
            for server, report in self._server_reports.items():
                self._read_server_report(server, report)
            self._server_reports.clear()
        _read_inbox(self._tables, slot, server_present)
        self._inbox.clear()
        return observation_of(self._known_state.values.take(self._observed_positions))

    def _read_server_report(self, server: int, report: ServerReport) -> None:
        backlog = self.known["server_backlog"]
        served = self._last.devices["served"]
        for queue in report.queues:
            if queue.device < len(served):
                backlog[queue.device] = queue.backlog
                served[queue.device] += queue.served
        if self.network is not None:
            self.network.set_queues(server, report.queues)
            self._last_servers[server]["served"] = math.fsum(queue.served for queue in report.queues)
        first_core, end_core = self._core_ranges[server]
        clocks = report.clocks[: end_core - first_core]
        self._last.cores["applied_core_frequency"][first_core : first_core + len(clocks)] = clocks

        fields = self._last_servers[server]
        for name in SERVER_FIELDS_IN_REPORT:
            fields[name] = getattr(report, name)
        if report.readings is not None:
            for name in SERVER_FIELDS_IN_READINGS:
                fields[name] = getattr(report.readings, name)  # None becomes NaN
        if report.further is not None:
            for name in report.further.keys() & FURTHER_SERVER_FIELDS:
                fields[name] = report.further[name]


@kernel
def _read_inbox(bundled: Bundle[_Tables], slot: int, server_present: bool) -> None:
    """A device with no report keeps its last backlog in the observation, and gets NaN in the record."""
    tables = bundled.contents
    for index, report in enumerate(tables.inbox):
        known = tables.known[index]
        _clear_flows(known)
        tables.incoming[index] = 0.0
        if not math.isnan(report.slot):
            _record_outcome(report, tables.last[index])
            _record_state(report, tables.coming[index])
            _update_known(report, known)
            if math.isnan(report.server_cycles_per_bit):  # the device knows of one L only
                known.server_cycles_per_bit = known.cycles_per_bit
            if not math.isnan(report.server_reachable):
                tables.server_reachable[index] = report.server_reachable
            if tables.sends_via_controller[index]:
                tables.incoming[index] = report.offloaded

        tables.is_in_time[index] = report.slot >= slot
        can_offload = server_present and tables.server_reachable[index] and report.slot >= slot and report.gain > 0
        if not can_offload:
            known.gain = 0.0
        if server_present:
            known.server_backlog += tables.incoming[index]
            tables.coming[index].server_backlog = known.server_backlog


# Numba writes out each of these loops name by name, and can do so for only one loop in a function.


@equation
def _clear_flows(known: Any) -> None:
    for name in literal_unroll(_FLOWS):
        known[name] = 0.0


@equation
def _record_outcome(report: Any, last: Any) -> None:
    for name in literal_unroll(_OF_THE_LAST_SLOT):
        last[name] = report[name]


@equation
def _record_state(report: Any, coming: Any) -> None:
    for name in literal_unroll(_OF_THE_COMING_SLOT):
        coming[name] = report[name]


@equation
def _update_known(report: Any, known: Any) -> None:
    """What the report leaves out stays as it was."""
    for name in literal_unroll(_REPORTED_AND_OBSERVED):
        if not math.isnan(report[name]):
            known[name] = report[name]
