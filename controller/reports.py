"""The agents' latest reports, turned into an observation and into the record of the slot before."""

from operator import attrgetter
from struct import Struct

import numpy as np
from msgspec.structs import astuple

from edgeloop.model.kernel import kernel
from edgeloop.model.types import Floats
from edgeloop.policies.interface import Observation
from edgeloop.protocol.messages import Report, ServerReport, Status
from edgeloop.results import columns as col
from edgeloop.results.columns import Rows
from edgeloop.scenario.loader import Scenario

# A device's row in the inbox. From `arrived` on, the numbers are in the order of the record's columns.
_NUMBERS = attrgetter(
    "slot", "backlog", "arrived", "local", "offloaded", "frequency", "tx_power", "share", "cpu_power", "radio_power"
)
_GAIN, _SLOT, _BACKLOG, _ARRIVED, _LOCAL, _OFFLOADED = range(6)
_ROW = Struct("11d")

# The rows of what the controller knows of each device.
_DEVICE_BACKLOG, _SERVER_BACKLOG, _USABLE_GAIN, _ARRIVALS, _INCOMING, _REACHABLE, _VIA_CONTROLLER = range(7)


class Reports:
    """A report that comes late still counts towards the totals, but its gain is never acted on."""

    def __init__(self, scenario: Scenario) -> None:
        count = len(scenario.devices)
        self.slots = [-1] * (count + 1)  # of each party's latest report
        self.cycles_per_bit = scenario.system.cycles_per_bit.copy()
        self.rate_scale = np.ones(count)
        self._inbox = np.full((count, _ROW.size // 8), np.nan)
        self._unread = [False] * count
        self._arrived = [np.inf] * count  # by each device's own count
        self._server: ServerReport | None = None
        self._statuses: dict[int, Status] = {}

        self._known = known = np.zeros((_VIA_CONTROLLER + 1, count))
        known[_REACHABLE] = 1
        # In real time, whole tasks reach the server before it reports.
        known[_VIA_CONTROLLER] = [device.fluid or not scenario.realtime for device in scenario.devices]
        self.incoming: Floats = known[_INCOMING]  # offloaded bits that are not in the server's own report yet
        extras = {"arrived": known[_ARRIVALS], "cycles_per_bit": self.cycles_per_bit, "rate_scale": self.rate_scale}
        self.observation = Observation(*known[:_ARRIVALS], **extras)  # of views, which each `consume` renews

    def add_device(self, index: int, report: Report) -> None:
        earlier = self._inbox[index, _ARRIVED : _OFFLOADED + 1].copy() if self._unread[index] else None
        gain = np.nan if report.gain is None else report.gain
        _ROW.pack_into(self._inbox.data, index * _ROW.size, gain, *_NUMBERS(report))
        if earlier is not None:
            self._inbox[index, _ARRIVED : _OFFLOADED + 1] += earlier
        if report.arrived_earlier > self._arrived[index]:  # reports were lost
            self._inbox[index, _ARRIVED] += report.arrived_earlier - self._arrived[index]
        self._arrived[index] = report.arrived_earlier + report.arrived
        self._unread[index] = True
        self.slots[index] = report.slot
        if report.status is not None:
            self._statuses[index] = report.status

    def add_server(self, report: ServerReport) -> None:
        self._server = report
        self.slots[-1] = report.slot

    def forget(self, index: int) -> None:
        """The party has gone, and its work with it."""
        self.slots[index] = -1
        if index < len(self._unread):
            self._known[_DEVICE_BACKLOG, index] = 0.0
        else:
            self._known[_SERVER_BACKLOG] = 0.0

    def consume(self, slot: int, last: Rows, row: Rows, server_present: bool) -> None:
        """Complete the `last` row, begin this slot's `row`, and renew the observation."""
        before = last.devices[0]
        for index, status in self._statuses.items():
            self.cycles_per_bit[index] = status.cycles_per_bit
            self.rate_scale[index] = status.rate_scale
            self._known[_REACHABLE, index] = status.server_reachable
            if status.readings is not None:
                before[col.METERED_POWER :, index] = np.array(astuple(status.readings), float)
        if self._server is not None:
            self._consume_server(self._server, last, before[col.SERVED])
        _empty_inbox(self._inbox, self._known, slot, server_present, before, row.devices[0])
        self._statuses = {}
        self._server = None
        self._unread = [False] * len(self._unread)

    def _consume_server(self, report: ServerReport, last: Rows, served: Floats) -> None:
        backlogs = self.observation.server_backlog
        backlogs.fill(0.0)
        served.fill(0.0)
        for index, backlog, bits in report.queues:
            if index < len(served):
                backlogs[index] = backlog
                served[index] = bits
        clocks = report.clocks[: last.layout.core_count]
        last.cores[0, col.APPLIED_CORE_FREQUENCY, : len(clocks)] = clocks
        last.slot[0, col.SERVER_POWER] = report.power
        if report.readings is not None:
            last.slot[0, col.SERVER_MEASURED :] = np.array(astuple(report.readings)[: len(col.MEASURED)], float)


@kernel
def _empty_inbox(inbox: Floats, known: Floats, slot: int, server_present: bool, before: Floats, now: Floats) -> None:
    """A device with no report keeps its last backlog in the observation, and gets NaN in the record."""
    for device, report in enumerate(inbox):
        known[_USABLE_GAIN, device] = 0.0
        known[_ARRIVALS, device] = 0.0
        known[_INCOMING, device] = 0.0
        if report[_SLOT] >= 0:
            for number in range(_ARRIVED, len(report)):
                before[col.ARRIVED + number - _ARRIVED, device] = report[number]
            now[col.GAIN, device] = report[_GAIN]
            now[col.DEVICE_BACKLOG, device] = known[_DEVICE_BACKLOG, device] = report[_BACKLOG]
            known[_ARRIVALS, device] = report[_ARRIVED]
            known[_INCOMING, device] = report[_OFFLOADED] * known[_VIA_CONTROLLER, device]
            if server_present and report[_SLOT] >= slot and report[_GAIN] > 0:
                known[_USABLE_GAIN, device] = report[_GAIN] * known[_REACHABLE, device]
            report[_SLOT] = np.nan
        if server_present:
            known[_SERVER_BACKLOG, device] += known[_INCOMING, device]
            now[col.SERVER_BACKLOG, device] = known[_SERVER_BACKLOG, device]
