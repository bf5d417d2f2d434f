"""A run's records as flat tables, written a batch at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from io import TextIOWrapper
from itertools import islice
from typing import Any, BinaryIO

import numpy as np

from edgeloop.errors import missing_extra
from edgeloop.model.types import Floats
from edgeloop.results.columns import SERVER_COLUMNS, Rows
from edgeloop.results.network_figures import devices_by_server
from edgeloop.results.run import Run
from edgeloop.results.spreadsheet import write_rows
from edgeloop.results.task_columns import TASK_COLUMNS

_BATCH = 4096  # rows in memory at a time
_BATCHES_PER_ROW_GROUP = 16  # Parquet compresses and reads larger groups better
_EACH_SERVER = "each_server_"  # starts the record's columns of a network's servers
_ONLY_SERVER = "server"  # its name, without a network


@dataclass(frozen=True)
class FlatTable:
    """A table to write: its columns' types by name, and its rows in batches."""

    columns: Mapping[str, type]
    batches: Iterator[list[Any]]  # each holds one array or list for each column


def _slots(run: Run) -> FlatTable:
    """A row for each device in each slot. What belongs to the slot as a whole is repeated."""
    layout = run.manifest.layout
    names = np.array(run.devices, object)
    slot_columns = [column for column in layout.slot_columns if column != "slot"]
    named_columns = _names_by_column(run)

    def device_column(rows: Rows, column: str) -> Any:
        values = rows[column].ravel()
        return _named(values, named_columns[column]) if column in named_columns else values

    def batch(rows: Rows) -> list[Any]:
        return [
            np.repeat(rows["slot"], len(names)).astype(np.int64),
            np.tile(names, len(rows)),
            *(device_column(rows, column) for column in layout.device_columns),
            *(np.repeat(rows[column], len(names)) for column in slot_columns),
        ]

    columns = {"slot": int, "device": str} | dict.fromkeys([*layout.device_columns, *slot_columns], float)
    columns |= dict.fromkeys(named_columns, str)
    return FlatTable(columns, map(batch, _batches_of_slots(run, rows_per_slot=len(names))))


def _names_by_column(run: Run) -> dict[str, list[str]]:
    """The columns that hold indices, each with the names that those stand for."""
    manifest = run.manifest
    if not manifest.servers:
        return {}
    return {
        "access_point": [site.name for site in manifest.access_points],
        "server": [server.name for server in manifest.servers],
    }


def _named(indices: Floats, names: list[str]) -> Any:
    """None where the index is NaN."""
    choices = np.array([*names, None], object)
    return choices[np.nan_to_num(indices, nan=len(names)).astype(np.int64)]


def _servers(run: Run) -> FlatTable:
    """A row for each server in each slot. A run without a network has one server."""
    names = np.array([server.name for server in run.manifest.servers] or [_ONLY_SERVER], object)
    recorded = [column.removeprefix(_EACH_SERVER) for column in run.manifest.layout.server_columns or SERVER_COLUMNS]

    def batch(rows: Rows) -> list[Any]:
        return [
            np.repeat(rows["slot"], len(names)).astype(np.int64),
            np.tile(names, len(rows)),
            devices_by_server(rows).ravel(),
            *(_of_each_server(rows, column).ravel() for column in recorded),
        ]

    columns = {"slot": int, "server": str, "devices": int} | dict.fromkeys(recorded, float)
    return FlatTable(columns, map(batch, _batches_of_slots(run, rows_per_slot=len(names))))


def _of_each_server(rows: Rows, column: str) -> Floats:
    if rows.layout.server_count:
        return rows[_EACH_SERVER + column]
    values = rows[column if column == "served_bits" else f"server_{column}"]
    if values.ndim == 1:
        return values
    # The only server's backlog, and the work that it ran, are recorded device by device.
    return np.where(np.isnan(values).all(axis=1), np.nan, np.nansum(values, axis=1))


def _cores(run: Run) -> FlatTable:
    """A row for each of the servers' cores in each slot. In a network, a last column says whose it is."""
    layout = run.manifest.layout
    owners = np.array([server.name for server in run.manifest.servers for _ in range(server.cores)], object)

    def batch(rows: Rows) -> list[Any]:
        return [
            np.repeat(rows["slot"], layout.core_count).astype(np.int64),
            np.tile(np.arange(layout.core_count), len(rows)),
            *(rows[column].ravel() for column in layout.core_columns),
            *([np.tile(owners, len(rows))] if len(owners) else []),
        ]

    columns: dict[str, type] = {"slot": int, "core": int} | dict.fromkeys(layout.core_columns, float)
    if len(owners):
        columns["server"] = str
    return FlatTable(columns, map(batch, _batches_of_slots(run, rows_per_slot=layout.core_count)))


def _tasks(run: Run) -> FlatTable:
    columns = {column.name: column.kind for column in TASK_COLUMNS}
    return FlatTable(columns, _batches_of_records(run.each_task(), columns))


def _events(run: Run) -> FlatTable:
    columns = {"slot": int, "level": str, "text": str}
    return FlatTable(columns, _batches_of_records(run.each_event(), columns))


TABLES: dict[str, Callable[[Run], FlatTable]] = {
    "slots": _slots,
    "cores": _cores,
    "servers": _servers,
    "tasks": _tasks,
    "events": _events,
}


def _batches_of_slots(run: Run, rows_per_slot: int) -> Iterator[Rows]:
    slots_per_batch = max(_BATCH // rows_per_slot, 1)
    for block in run.blocks():
        for start in range(0, len(block), slots_per_batch):
            yield block.part(start, start + slots_per_batch)


def _batches_of_records(records: Iterator[object], columns: Mapping[str, type]) -> Iterator[list[Any]]:
    while batch := list(islice(records, _BATCH)):
        yield [[getattr(record, name) for record in batch] for name in columns]


def write_csv(table: FlatTable, file: BinaryIO) -> None:
    def plain(column: Any) -> Sequence[object]:
        values: Sequence[object] = column.tolist() if isinstance(column, np.ndarray) else column
        return values

    text = TextIOWrapper(file, encoding="utf-8", newline="")
    write_rows(text, [list(table.columns)])
    for batch in table.batches:
        write_rows(text, zip(*map(plain, batch), strict=True))
    text.detach()  # flushes it, and leaves the file open


def write_parquet(table: FlatTable, file: BinaryIO) -> None:
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise missing_extra("Parquet", "parquet") from None

    types = {int: pyarrow.int64(), float: pyarrow.float64(), str: pyarrow.string()}
    schema = pyarrow.schema([(name, types[kind]) for name, kind in table.columns.items()])
    batches = (
        pyarrow.record_batch(
            # `from_pandas` makes NaN a null.
            [pyarrow.array(values, kind, from_pandas=True) for values, kind in zip(batch, schema.types, strict=True)],
            schema=schema,
        )
        for batch in table.batches
    )
    with parquet.ParquetWriter(file, schema) as writer:
        while row_group := list(islice(batches, _BATCHES_PER_ROW_GROUP)):
            writer.write_table(pyarrow.Table.from_batches(row_group))
