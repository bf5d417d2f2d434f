"""The per-slot record as it is stored. `edgeloop.model.fields` declares each column.

A row is a run of doubles: the slot's own columns, then each device column for every device, then each core
column for every core, and in a network each server column for every server. NaN means that nobody reported the value.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from edgeloop.model.fields import (
    CoreFields,
    DeviceFields,
    EachServerFields,
    Field,
    PathFields,
    ServerFields,
    SlotFields,
    declared_fields,
)
from edgeloop.model.slot_state import SlotState
from edgeloop.model.types import Floats, Integers

_PREFIXES: dict[type, str] = {ServerFields: "server_", EachServerFields: "each_server_"}


def columns_of(declaration: type) -> dict[str, Field]:
    """The recorded fields of one declaration, by the names of their columns."""
    prefix = _PREFIXES.get(declaration, "")
    return {prefix + field.column: field for field in declared_fields(declaration) if field.recorded}


SLOT_COLUMNS = (*columns_of(SlotFields), *columns_of(ServerFields))
DEVICE_COLUMNS = tuple(columns_of(DeviceFields))
CORE_COLUMNS = tuple(columns_of(CoreFields))
PATH_COLUMNS = tuple(columns_of(PathFields))
SERVER_COLUMNS = tuple(columns_of(EachServerFields))


@dataclass(frozen=True)
class Layout:
    """The shape of a row. A run folder stores its own, so that later releases can add columns."""

    device_count: int
    core_count: int
    slot_columns: tuple[str, ...] = SLOT_COLUMNS
    device_columns: tuple[str, ...] = DEVICE_COLUMNS
    core_columns: tuple[str, ...] = CORE_COLUMNS
    server_count: int = 0  # 0 without a network
    server_columns: tuple[str, ...] = ()

    @classmethod
    def of_network(cls, device_count: int, core_count: int, server_count: int) -> Self:
        return cls(
            device_count=device_count,
            core_count=core_count,
            device_columns=DEVICE_COLUMNS + PATH_COLUMNS,
            server_count=server_count,
            server_columns=SERVER_COLUMNS,
        )

    def new_state(self) -> SlotState:
        return SlotState(self.device_count, self.core_count, self.server_count)

    @property
    def width(self) -> int:
        """The number of doubles in a row."""
        of_devices = len(self.device_columns) * self.device_count
        of_cores = len(self.core_columns) * self.core_count
        of_servers = len(self.server_columns) * self.server_count
        return len(self.slot_columns) + of_devices + of_cores + of_servers

    def blank(self, count: int) -> "Rows":
        """That many rows of NaN."""
        return Rows(self, np.full((count, self.width), np.nan))

    def positions_in(self, state: SlotState) -> Integers:
        """Where each double of a row stands in `state.values`, so that `values[positions]` is the row.

        Columns are matched by name. A run that another release began thus keeps its own columns.
        """
        row = Rows(self, np.full((1, self.width), float(state.unknown_position)))
        stored = row.by_name()
        for declaration in (SlotFields, ServerFields, DeviceFields, PathFields, CoreFields, EachServerFields):
            for column, field in columns_of(declaration).items():
                if column in stored:
                    stored[column][...] = state.positions(declaration, field.name)
        positions: Integers = row.data[0].astype(np.int64)
        return positions


class Rows:
    """Some rows. `rows["gain"]` is a view of one column, by [row] or by [row, device, core or server]."""

    def __init__(self, layout: Layout, data: Floats) -> None:
        self.layout = layout
        self.data = data

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, column: str) -> Floats:
        """A column that was declared after these rows were recorded is all NaN."""
        if column in self._views:
            return self._views[column]
        today = Layout.of_network(self.layout.device_count, self.layout.core_count, self.layout.server_count)
        shape = today.blank(0)._views[column].shape[1:]
        return np.full((len(self), *shape), np.nan)

    def part(self, start: int, end: int) -> "Rows":
        """The rows from `start` up to `end`."""
        return Rows(self.layout, self.data[start:end])

    def by_name(self) -> dict[str, Floats]:
        """A view of each stored column."""
        return dict(self._views)

    @cached_property
    def _views(self) -> dict[str, Floats]:
        layout = self.layout
        columns = {name: self.data[:, index] for index, name in enumerate(layout.slot_columns)}
        start = len(layout.slot_columns)
        for names, count in (
            (layout.device_columns, layout.device_count),
            (layout.core_columns, layout.core_count),
            (layout.server_columns, layout.server_count),
        ):
            for name in names:
                columns[name] = self.data[:, start : start + count]
                start += count
        return columns
