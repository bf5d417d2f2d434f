"""The agents' latest reports, turned into an observation and into the record of the slot before."""

from operator import attrgetter

import numpy as np
from msgspec.structs import astuple, replace

from edgeloop.policies.interface import Observation
from edgeloop.protocol.messages import Report, ServerReport, Status
from edgeloop.results import columns as col
from edgeloop.results.columns import Rows
from edgeloop.scenario.loader import Scenario

# From `arrived` on, they are in the order of the record's columns.
_NUMBERS = attrgetter(
    "gain", "backlog", "arrived", "local", "offloaded", "frequency", "tx_power", "share", "cpu_power", "radio_power"
)
_GAIN, _BACKLOG, _ARRIVED, _LOCAL, _OFFLOADED = range(5)
_NO_REPORT = (np.nan,) * 10


class Reports:
    """A report that comes late still counts towards the totals, but its gain is never acted on."""

    def __init__(self, scenario: Scenario) -> None:
        count = len(scenario.devices)
        self.slots = [-1] * (count + 1)  # of each party's latest report
        self.incoming = np.zeros(count)  # offloaded bits that are not in the server's own report yet
        self._devices: list[Report | None] = [None] * count
        self._server: ServerReport | None = None
        self._statuses: dict[int, Status] = {}
        self._backlog, self._server_backlog = np.zeros((2, count))
        self.cycles_per_bit, self._rate_scale = scenario.system.cycles_per_bit.copy(), np.ones(count)
        self._reachable = np.ones(count, bool)
        # In real time, whole tasks reach the server before it reports.
        self._via_controller = np.array([device.fluid or not scenario.realtime for device in scenario.devices])

    def add_device(self, index: int, report: Report) -> None:
        if (earlier := self._devices[index]) is not None:
            flows = {name: getattr(report, name) + getattr(earlier, name) for name in ("arrived", "local", "offloaded")}
            report = replace(report, **flows)
        self._devices[index], self.slots[index] = report, report.slot
        if report.status is not None:
            self._statuses[index] = report.status

    def add_server(self, report: ServerReport) -> None:
        self._server, self.slots[-1] = report, report.slot

    def forget(self, index: int) -> None:
        """The party has gone, and its work with it."""
        self.slots[index] = -1
        if index < len(self._backlog):
            self._backlog[index] = 0.0
        else:
            self._server_backlog[:] = 0.0

    def consume(self, slot: int, last: Rows, row: Rows, server_present: bool) -> Observation:
        """Complete the `last` row, and begin this slot's `row`."""
        numbers = np.array([_NO_REPORT if each is None else _NUMBERS(each) for each in self._devices], float).T
        self._devices = [None] * len(self._devices)
        before, now = last.devices[0], row.devices[0]
        before[col.ARRIVED : col.RADIO_POWER + 1] = numbers[_ARRIVED:]
        now[col.GAIN : col.DEVICE_BACKLOG + 1] = numbers[:_ARRIVED]
        known = np.fmax(numbers[: _OFFLOADED + 1], 0.0)  # 0 in place of NaN
        np.copyto(self._backlog, numbers[_BACKLOG], where=numbers[_BACKLOG] >= 0)
        self.incoming = known[_OFFLOADED] * self._via_controller
        self._consume_statuses(before)
        self._consume_server(last)

        gain = known[_GAIN]
        if server_present:
            self._server_backlog += self.incoming
            now[col.SERVER_BACKLOG] = self._server_backlog
            gain *= self._reachable & (np.array(self.slots[:-1]) >= slot)
        else:
            gain[:] = 0.0
        extras = {"arrived": known[_ARRIVED], "cycles_per_bit": self.cycles_per_bit, "rate_scale": self._rate_scale}
        return Observation(self._backlog, self._server_backlog, gain, **extras)

    def _consume_statuses(self, before: np.ndarray) -> None:
        for index, status in self._statuses.items():
            self.cycles_per_bit[index], self._rate_scale[index] = status.cycles_per_bit, status.rate_scale
            self._reachable[index] = status.server_reachable
            if status.readings is not None:
                before[col.METERED_POWER :, index] = np.array(astuple(status.readings), float)
        self._statuses.clear()

    def _consume_server(self, last: Rows) -> None:
        report, self._server = self._server, None
        if report is None:
            return
        served = last.devices[0, col.SERVED]
        self._server_backlog[:] = served[:] = 0.0
        for index, backlog, bits in report.queues:
            if index < len(served):
                self._server_backlog[index], served[index] = backlog, bits
        clocks = report.clocks[: last.layout.core_count]
        last.cores[0, col.APPLIED_CORE_FREQUENCY, : len(clocks)] = clocks
        last.slot[0, col.SERVER_POWER] = report.power
        if report.readings is not None:
            last.slot[0, col.SERVER_MEASURED :] = np.array(astuple(report.readings)[: len(col.MEASURED)], float)
