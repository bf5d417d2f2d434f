"""The per-slot record. docs/results.md describes each column.

A row is a run of doubles: the slot's own columns, then each device column for every device, then each core
column for every core. NaN means that nobody reported the value.
"""

from dataclasses import dataclass

import numpy as np

from edgeloop.model.types import Floats

# What only real hardware can tell. The server's columns have the same names, after `server_`.
MEASURED = ("metered_power_w", "measured_frequency_hz", "temperature_c", "load", "throttled")

SLOT_COLUMNS = (
    "slot",
    "late",
    "fallback",
    "wait_s",
    "decide_s",
    "server_modelled_power_w",
    *(f"server_{name}" for name in MEASURED),
)
SLOT, LATE, FALLBACK, WAIT, DECIDE, SERVER_POWER, SERVER_MEASURED = range(7)

DEVICE_COLUMNS = (
    # At the start of the slot
    "gain",
    "device_backlog_bits",
    "server_backlog_bits",
    # The decision
    "requested_frequency_hz",
    "requested_tx_power_w",
    "requested_share",
    "requested_server_bits",
    # What came of it
    "served_bits",
    "arrived_bits",
    "local_bits",
    "offloaded_bits",
    "applied_frequency_hz",
    "applied_tx_power_w",
    "applied_share",
    "modelled_cpu_power_w",
    "modelled_radio_power_w",
    *MEASURED,
    "gain_age_s",
    "goodput_bps",
)
GAIN, DEVICE_BACKLOG, SERVER_BACKLOG, FREQUENCY, TX_POWER, SHARE, SERVER_BITS = range(7)
SERVED, ARRIVED, LOCAL, OFFLOADED, APPLIED_FREQUENCY, APPLIED_TX_POWER, APPLIED_SHARE = range(7, 14)
CPU_POWER, RADIO_POWER, METERED_POWER, MEASURED_FREQUENCY, TEMPERATURE, LOAD, THROTTLED = range(14, 21)

CORE_COLUMNS = ("requested_core_frequency_hz", "applied_core_frequency_hz")
CORE_FREQUENCY, APPLIED_CORE_FREQUENCY = range(2)


@dataclass(frozen=True)
class Layout:
    """The shape of a row. A run folder stores its own, so that later releases can add columns."""

    device_count: int
    core_count: int
    slot_columns: tuple[str, ...] = SLOT_COLUMNS
    device_columns: tuple[str, ...] = DEVICE_COLUMNS
    core_columns: tuple[str, ...] = CORE_COLUMNS

    @property
    def width(self) -> int:
        per_device = len(self.device_columns)
        per_core = len(self.core_columns)
        return len(self.slot_columns) + per_device * self.device_count + per_core * self.core_count

    def blank(self, count: int) -> "Rows":
        return Rows(self, np.full((count, self.width), np.nan))


class Rows:
    """Some rows, with views by [row, column], [row, column, device] and [row, column, core]."""

    def __init__(self, layout: Layout, data: Floats) -> None:
        self.layout = layout
        self.data = data
        first_device = len(layout.slot_columns)
        first_core = first_device + len(layout.device_columns) * layout.device_count
        self.slot = data[:, :first_device]
        self.devices = data[:, first_device:first_core].reshape(-1, len(layout.device_columns), layout.device_count)
        self.cores = data[:, first_core:].reshape(-1, len(layout.core_columns), layout.core_count)

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, rows: slice) -> "Rows":
        return Rows(self.layout, self.data[rows])

    def by_name(self) -> dict[str, Floats]:
        groups = (
            (self.layout.slot_columns, self.slot),
            (self.layout.device_columns, self.devices),
            (self.layout.core_columns, self.cores),
        )
        return {name: view[:, index] for names, view in groups for index, name in enumerate(names)}
