"""The devices' reports that the next round will read, as a table that a kernel can take."""

import math
from operator import attrgetter
from struct import Struct
from typing import Any, cast

import numpy as np

from edgeloop.model.fields import DeviceFields, Source, field_names
from edgeloop.model.records import Records, record_dtype
from edgeloop.protocol.messages import Report, Status
from edgeloop.protocol.reported import (
    DEVICE_FIELDS_IN_READINGS,
    DEVICE_FIELDS_IN_REPORT,
    DEVICE_FIELDS_IN_STATUS,
    FURTHER_DEVICE_FIELDS,
)


class Reported(DeviceFields):
    """A row of the inbox. It has only the fields that agents report, and NaN for what this one did not."""

    slot: float  # NaN if there is no report to read
    server_reachable: float


# A row has the fields of each message side by side, so that those are stored in one step. `Inbox.add` relies on
# the gain and the rest of the report coming first.
_OF_REPORT = ("slot", *(name for name in DEVICE_FIELDS_IN_REPORT if name != "gain"))  # the gain may be None
_OF_STATUS = ("server_reachable", *DEVICE_FIELDS_IN_STATUS)
_COLUMNS = ("gain", *_OF_REPORT, *_OF_STATUS, *DEVICE_FIELDS_IN_READINGS, *FURTHER_DEVICE_FIELDS)


def _columns_of(names: tuple[str, ...]) -> slice:
    return slice(_COLUMNS.index(names[0]), _COLUMNS.index(names[-1]) + 1)


_STATUS_COLUMNS = _columns_of(_OF_STATUS)
_READINGS_COLUMNS = _columns_of(DEVICE_FIELDS_IN_READINGS)
_FURTHER_COLUMNS = {name: _COLUMNS.index(name) for name in FURTHER_DEVICE_FIELDS}
_FLOW_COLUMNS = [_COLUMNS.index(name) for name in field_names(DeviceFields, Source.FLOW)]

_report_values = attrgetter(*_OF_REPORT)
_status_values = attrgetter(*_OF_STATUS)
_readings_values = attrgetter(*DEVICE_FIELDS_IN_READINGS)
_GAIN_AND_REPORT = Struct(f"{1 + len(_OF_REPORT)}d")  # several times as fast as NumPy, for a row this short


class Inbox:
    """A row for each device. A second report replaces an unread one, but their flows add up."""

    def __init__(self, device_count: int) -> None:
        self._values = np.full((device_count, len(_COLUMNS)), np.nan)
        self.rows = cast(Records[Reported], self._values.reshape(-1).view(record_dtype(Reported, _COLUMNS)))
        self._buffer: Any = self._values.data
        self._row_bytes = self._values.strides[0]
        self._unread = [False] * device_count
        self._arrived_so_far = [math.inf] * device_count  # by each device's own count; unknown at first

    def add(self, index: int, report: Report) -> None:
        unread_flows = None
        if self._unread[index]:
            unread_flows = self._values[index, _FLOW_COLUMNS]
            self._values[index] = np.nan
        self._unread[index] = True

        gain = math.nan if report.gain is None else report.gain
        _GAIN_AND_REPORT.pack_into(self._buffer, index * self._row_bytes, gain, *_report_values(report))
        if report.status is not None:
            self._add_status(index, report.status)
        if report.further is not None:
            for name in report.further.keys() & _FURTHER_COLUMNS.keys():
                self._values[index, _FURTHER_COLUMNS[name]] = report.further[name]

        if unread_flows is not None:
            self._values[index, _FLOW_COLUMNS] += unread_flows
        if report.arrived_earlier > self._arrived_so_far[index]:  # reports were lost
            self.rows["arrived"][index] += report.arrived_earlier - self._arrived_so_far[index]
        self._arrived_so_far[index] = report.arrived_earlier + report.arrived

    def clear(self) -> None:
        self._values.fill(np.nan)
        self._unread = [False] * len(self._unread)

    def _add_status(self, index: int, status: Status) -> None:
        self._values[index, _STATUS_COLUMNS] = _status_values(status)
        if status.readings is not None:
            self._values[index, _READINGS_COLUMNS] = _readings_values(status.readings)  # None becomes NaN
