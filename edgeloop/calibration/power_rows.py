"""Gathers the readings of one or more tables of power into one set of rows."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edgeloop.calibration.power_log import PowerLog
from edgeloop.errors import InputError
from edgeloop.model.types import Floats
from edgeloop.tables.options import TableOptions
from edgeloop.tables.reader import read_table
from edgeloop.tables.table import Conditions

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".log", ".dat")  # of the files that count in a folder


class PowerRows(NamedTuple):
    """Those with a clock, and without throttling. A power is NaN if the row has none of that kind."""

    megahertz: Floats
    busy_watts: Floats
    idle_watts: Floats
    cluster: NDArray[np.str_]  # what the row says that it is of; empty if it does not say

    def select(self, is_kept: NDArray[np.bool_]) -> "PowerRows":
        return PowerRows(
            megahertz=self.megahertz[is_kept],
            busy_watts=self.busy_watts[is_kept],
            idle_watts=self.idle_watts[is_kept],
            cluster=self.cluster[is_kept],
        )


def read_power_rows(
    paths: Sequence[Path], options: TableOptions, columns: Mapping[str, str | None], where: Conditions, notes: list[str]
) -> PowerRows:
    """A folder stands for the tables in it. `notes` gets what was read from each file. Raises InputError."""
    files = {file.resolve(): file for path in paths for file in _tables_at(path)}
    parts = [_read_file(file, options, columns, where, notes) for file in files.values()]
    return PowerRows(*map(np.concatenate, zip(*parts, strict=True)))


def _tables_at(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = sorted(file for file in path.iterdir() if file.suffix.lower() in _TABLE_SUFFIXES and file.name[0] != ".")
    if not files:
        raise InputError(f"{path}: holds no {' or '.join(_TABLE_SUFFIXES)} file; name the tables themselves")
    return files


def _read_file(
    path: Path, options: TableOptions, columns: Mapping[str, str | None], where: Conditions, notes: list[str]
) -> PowerRows:
    table = read_table(path, options).where(where)
    guesses: list[str] = []
    log = PowerLog(table, columns, guesses)
    megahertz = log.megahertz()
    watts = log.watts()
    is_idle = log.idle_rows()
    idle_watts = log.idle_column_watts()
    if idle_watts is None:
        idle_watts = np.where(is_idle, watts, np.nan)
    rows = PowerRows(
        megahertz=megahertz, busy_watts=np.where(is_idle, np.nan, watts), idle_watts=idle_watts, cluster=log.clusters()
    )

    is_complete = ~np.isnan(megahertz) & ~(np.isnan(watts) & np.isnan(idle_watts))
    is_throttled = is_complete & log.throttled_rows()
    table.account.leave_out(np.count_nonzero(~is_complete), "without a clock or a power")
    table.account.leave_out(np.count_nonzero(is_throttled), "marked as throttled")
    notes.append(f"Read {table.account.line()}.")
    notes.extend(f"Doubtful: {doubt}." for doubt in table.account.doubts)
    notes.extend(guess for guess in guesses if guess not in notes)
    return rows.select(is_complete & ~is_throttled)
