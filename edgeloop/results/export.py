"""A run's records as flat tables, written a batch at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from io import TextIOWrapper
from itertools import islice
from typing import Any, BinaryIO

import numpy as np

from edgeloop.errors import missing_extra
from edgeloop.results import columns as col
from edgeloop.results.run import Run
from edgeloop.results.spreadsheet import write_rows

_BATCH = 4096  # rows

TASK_COLUMNS: dict[str, type] = {
    "device": str,
    "workload": str,
    "size_bytes": int,
    "seed": int,
    "arrival_slot": int,
    "outcome": str,
    "latency_s": float,
    "execution_s": float,
    "checksum": int,
    "error": str,
}


@dataclass(frozen=True)
class FlatTable:
    columns: Mapping[str, type]
    batches: Iterator[list[Any]]  # each holds one array or list for each column


def _slots(run: Run) -> FlatTable:
    """A row for each device in each slot. What belongs to the slot as a whole is repeated."""
    layout = run.manifest.layout
    names = np.array(run.devices, object)
    shared = layout.slot_columns[col.SLOT + 1 :]

    def batch(rows: col.Rows) -> list[Any]:
        numbers, *of_slot = np.repeat(rows.slot, len(names), axis=0).T
        of_device = rows.devices.transpose(1, 0, 2).reshape(len(layout.device_columns), -1)
        return [numbers.astype(np.int64), np.tile(names, len(rows)), *of_device, *of_slot]

    columns = {"slot": int, "device": str} | dict.fromkeys([*layout.device_columns, *shared], float)
    return FlatTable(columns, map(batch, _pieces(run, len(names))))


def _cores(run: Run) -> FlatTable:
    layout = run.manifest.layout

    def batch(rows: col.Rows) -> list[Any]:
        numbers = np.repeat(rows.slot[:, col.SLOT], layout.core_count).astype(np.int64)
        of_core = rows.cores.transpose(1, 0, 2).reshape(len(layout.core_columns), -1)
        return [numbers, np.tile(np.arange(layout.core_count), len(rows)), *of_core]

    columns = {"slot": int, "core": int} | dict.fromkeys(layout.core_columns, float)
    return FlatTable(columns, map(batch, _pieces(run, layout.core_count)))


def _pieces(run: Run, rows_per_slot: int) -> Iterator[col.Rows]:
    step = max(_BATCH // rows_per_slot, 1)
    return (block[start : start + step] for block in run.blocks() for start in range(0, len(block), step))


def _of_records(columns: dict[str, type], records: Iterator[object]) -> FlatTable:
    groups = iter(lambda: list(islice(records, _BATCH)), [])
    batches = ([[getattr(record, name) for record in group] for name in columns] for group in groups)
    return FlatTable(columns, batches)


TABLES: dict[str, Callable[[Run], FlatTable]] = {
    "slots": _slots,
    "cores": _cores,
    "tasks": lambda run: _of_records(TASK_COLUMNS, run.each_task()),
    "events": lambda run: _of_records({"slot": int, "level": str, "text": str}, run.each_event()),
}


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
        while row_group := list(islice(batches, 16)):
            writer.write_table(pyarrow.Table.from_batches(row_group))
