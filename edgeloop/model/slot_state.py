"""Every declared field of one slot, in the form that kernels fill in."""

from typing import NamedTuple, TypeVar, cast

import numpy as np

from edgeloop.model.fields import CoreFields, DeviceFields, ServerFields, SlotFields, declared_fields
from edgeloop.model.records import Records, record_dtype
from edgeloop.model.types import Floats, Integers

_Declaration = TypeVar("_Declaration")


class SlotRecords(NamedTuple):
    """The fields by name, as in `records.devices[3].gain`. The first two tables have one row."""

    slot: Records[SlotFields]
    server: Records[ServerFields]
    devices: Records[DeviceFields]
    cores: Records[CoreFields]


class SlotState:
    """One slot's `records`. They are views of the flat array `values`, which can be copied or cleared at once."""

    def __init__(self, device_count: int, core_count: int) -> None:
        row_counts: dict[type, int] = {
            SlotFields: 1,
            ServerFields: 1,
            DeviceFields: device_count,
            CoreFields: core_count,
        }
        self._positions: dict[type, Integers] = {}  # in `values`, by [row, field]
        size = 0
        for declaration, rows in row_counts.items():
            end = size + rows * len(declared_fields(declaration))
            self._positions[declaration] = np.arange(size, end).reshape(rows, -1)
            size = end

        self.unknown_position = size  # of one more value, which is always NaN
        self.values: Floats = np.full(size + 1, np.nan)
        self.records = SlotRecords(
            slot=self._view(SlotFields),
            server=self._view(ServerFields),
            devices=self._view(DeviceFields),
            cores=self._view(CoreFields),
        )

    def positions(self, declaration: type, name: str) -> Integers:
        """Where in `values` one field stands, for each row of its table."""
        names = [field.name for field in declared_fields(declaration)]
        return self._positions[declaration][:, names.index(name)]

    def device_positions(self, names: tuple[str, ...]) -> Integers:
        """Where in `values` some of the devices' fields stand, by [field, device]."""
        return np.array([self.positions(DeviceFields, name) for name in names])

    def _view(self, declaration: type[_Declaration]) -> Records[_Declaration]:
        positions = self._positions[declaration]
        part = self.values[positions[0, 0] : positions[-1, -1] + 1]
        return cast(Records[_Declaration], part.view(record_dtype(cast(type, declaration))))
