"""Every declared field of one slot, in the form that kernels fill in."""

from typing import NamedTuple, TypeVar, cast

import numpy as np

from edgeloop.model.fields import (
    CoreFields,
    DeviceFields,
    EachServerFields,
    PathFields,
    ServerFields,
    SlotFields,
    declared_fields,
)
from edgeloop.model.records import Records, record_dtype
from edgeloop.model.types import Floats, Integers

_Declaration = TypeVar("_Declaration")


class SlotRecords(NamedTuple):
    """The fields by name, as in `records.devices[3].gain`. The first two tables have one row."""

    slot: Records[SlotFields]
    server: Records[ServerFields]
    devices: Records[DeviceFields]
    cores: Records[CoreFields]
    servers: Records[EachServerFields]
    paths: Records[PathFields]  # by device, if the scenario has a network


class SlotState:
    """One slot's `records`. They are views of the flat array `values`, which can be copied or cleared at once."""

    def __init__(self, device_count: int, core_count: int, server_count: int = 0) -> None:
        """`server_count` is 0 for a scenario without a network."""
        row_counts: dict[type, int] = {
            SlotFields: 1,
            ServerFields: 1,
            DeviceFields: device_count,
            CoreFields: core_count,
            EachServerFields: server_count,
            PathFields: device_count if server_count else 0,
        }
        self._positions: dict[type, Integers] = {}  # in `values`, by [row, field]
        self._parts: dict[type, slice] = {}
        size = 0
        for declaration, rows in row_counts.items():
            width = len(declared_fields(declaration))
            end = size + rows * width
            self._positions[declaration] = np.arange(size, end).reshape(rows, width)
            self._parts[declaration] = slice(size, end)
            size = end

        self.unknown_position = size  # of one more value, which is always NaN
        self.values: Floats = np.full(size + 1, np.nan)
        self.records = SlotRecords(
            slot=self._view(SlotFields),
            server=self._view(ServerFields),
            devices=self._view(DeviceFields),
            cores=self._view(CoreFields),
            servers=self._view(EachServerFields),
            paths=self._view(PathFields),
        )
        self._server_values = self.values[self._parts[EachServerFields]].reshape(
            self._positions[EachServerFields].shape
        )
        self._is_power = np.array([field.unit == "W" for field in declared_fields(ServerFields)])

    def sum_up_servers(self) -> None:
        """Fill in `records.server` from `records.servers`. What no server has reported stays NaN."""
        each = self._server_values[:, : len(self._is_power)]  # the fields that it inherits come first
        highest = np.fmax.reduce(each)
        is_summed = self._is_power & ~np.isnan(highest)
        self.values[self._parts[ServerFields]] = np.where(is_summed, np.add.reduce(np.fmax(each, 0.0)), highest)

    def positions(self, declaration: type, name: str) -> Integers:
        """Where in `values` one field stands, for each row of its table."""
        names = [field.name for field in declared_fields(declaration)]
        return self._positions[declaration][:, names.index(name)]

    def device_positions(self, names: tuple[str, ...]) -> Integers:
        """Where in `values` some of the devices' fields stand, by [field, device]."""
        return np.array([self.positions(DeviceFields, name) for name in names])

    def _view(self, declaration: type[_Declaration]) -> Records[_Declaration]:
        part = self.values[self._parts[declaration]]
        return cast(Records[_Declaration], part.view(record_dtype(cast(type, declaration))))
