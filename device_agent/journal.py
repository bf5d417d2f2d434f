"""A device's tasks on disk, written in batches that spare an SD card."""

import io
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from edgeloop import limits
from edgeloop.errors import EdgeloopError, InputError, RunError
from edgeloop.formats import FIRST_VERSION, Format
from edgeloop.protocol.submission import PIECE_BYTES, Result
from edgeloop.tasks.task import Ledger, Task

_ADD_DEADLINES = """
ALTER TABLE tasks ADD COLUMN deadline REAL;
ALTER TABLE tasks ADD COLUMN priority INTEGER;
ALTER TABLE results ADD COLUMN on_time INTEGER;
ALTER TABLE results ADD COLUMN dropped INTEGER NOT NULL DEFAULT 0;
"""
# A row holds the start of its input or result, and `pieces` the rest: SQLite would copy a large value twice over.
_ADD_PIECES_AND_NAMES = """
CREATE TABLE pieces (id INTEGER, offset INTEGER, data BLOB, UNIQUE (id, offset));
ALTER TABLE tasks ADD COLUMN application TEXT NOT NULL DEFAULT '';
ALTER TABLE results ADD COLUMN application TEXT NOT NULL DEFAULT '';
ALTER TABLE results ADD COLUMN size INTEGER;
"""
_ADD_CYCLES = "ALTER TABLE tasks ADD COLUMN cycles REAL;"
JOURNAL_FORMAT = Format[str]("journal", [_ADD_DEADLINES, _ADD_PIECES_AND_NAMES, _ADD_CYCLES])  # each is an SQL script
FILE_NAME = "journal.sqlite"

# SQLite's primary result codes for a file whose contents are wrong. Any other is a trouble of the machine.
_DAMAGED = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
_PRIMARY_CODE = 0xFF  # the mask for that part of an extended code
_LOG_BYTES = 8 * limits.MIB  # that the write-ahead log shrinks back to, after a large task

# Version 1. A new journal starts as this, and then goes through the migrations as an old one does.
_FIRST_SCHEMA = """
CREATE TABLE accounts (only INTEGER PRIMARY KEY, accounts TEXT);
CREATE TABLE tasks (id INTEGER UNIQUE, workload TEXT, size INTEGER, seed INTEGER, arrival_slot INTEGER, payload BLOB);
CREATE TABLE results (id INTEGER UNIQUE, data BLOB, error TEXT, place TEXT, latency REAL, execution_time REAL);
"""

_TASK_FIELDS = ("id", "workload", "size", "seed", "arrival_slot", "deadline", "priority", "application", "cycles")
_RESULT_FIELDS = ("error", "place", "latency", "execution_time", "on_time", "dropped")

# What is selected for each field that is loaded.
_TASK_COLUMNS = {name: name for name in (*_TASK_FIELDS, "payload")}
_LOADED_RESULT_COLUMNS = {name: name for name in (*_RESULT_FIELDS, "application")} | {
    "task": "id",
    "size": "coalesce(size, length(data))",
}


class RunLedger(msgspec.Struct):
    """A device's task counts, and the run that they belong to."""

    run_id: str
    ledger_id: int  # tells this journal from any other that the device has had
    ledger: Ledger


class KeptResult(NamedTuple):
    """A result that its application has not released."""

    result: Result  # loaded from the journal, it lacks its data
    size: int  # bytes
    application: str  # the name under which it can be recovered


class Reading(NamedTuple):
    """Some whole pieces of a result, to be read back."""

    task: int
    offset: int
    end: int


@dataclass
class Batch:
    """Changes that reach the disk together or not at all. Applied to an empty journal, it is the whole state."""

    run_ledger: RunLedger | None = None
    tasks: dict[int, Task | None] = field(default_factory=dict)  # by id; None removes
    results: dict[int, KeptResult | None] = field(default_factory=dict)


class Journal:
    """The SQLite file in a device's state folder. One thread at a time may use it."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME
        self._path.touch(0o600)  # it holds applications' data
        try:
            self._database = sqlite3.connect(self._path, check_same_thread=False)
        except sqlite3.Error as error:
            raise self._explain(error) from None

    def load(self) -> Batch:
        """All that it holds, but for the results' data. A journal of an earlier version is migrated first."""
        state = Batch()
        try:
            self._prepare()
            for (stored,) in self._database.execute("SELECT accounts FROM accounts"):
                state.run_ledger = msgspec.json.decode(stored, type=RunLedger)
            for fields in self._select("tasks", _TASK_COLUMNS):
                task = state.tasks[fields["id"]] = Task(**fields)
                if task.payload is not None:
                    task.payload = self._join(task.payload, Reading(task=task.id, offset=0, end=task.size))
            for fields in self._select("results", _LOADED_RESULT_COLUMNS):
                state.results[fields["task"]] = _kept_result(**fields)
        except (sqlite3.Error, msgspec.DecodeError) as error:
            raise self._explain(error) from None
        return state

    def write(self, batch: Batch) -> str | None:
        """Returns what went wrong, if anything did."""
        try:
            with self._database, closing(self._database.cursor()) as cursor:
                cursor.execute("REPLACE INTO accounts VALUES (1, ?)", [msgspec.json.encode(batch.run_ledger).decode()])
                _apply(cursor, batch)
        except sqlite3.Error as error:
            return f"{self._path} cannot be written ({error})"
        return None

    def read(self, reading: Reading) -> bytes | str:
        """The data, or what went wrong. A journal of an earlier version has each result as one piece."""
        try:
            query = "SELECT data FROM results WHERE id = ?"
            rows = self._database.execute(query, [reading.task]).fetchall() if reading.offset == 0 else []
            return self._join(b"".join(data for (data,) in rows), reading)
        except sqlite3.Error as error:
            return f"its result cannot be read back from {self._path} ({error})"

    def close(self) -> None:
        self._database.close()

    def _join(self, start: bytes, reading: Reading) -> bytes:
        """`start` is what its row holds. Raises sqlite3.Error."""
        joined = io.BytesIO(start)
        joined.seek(0, io.SEEK_END)
        query = "SELECT data FROM pieces WHERE id = ? AND offset >= ? AND offset < ? ORDER BY offset"
        for (piece,) in self._database.execute(query, reading):
            joined.write(piece)
        if joined.tell() < reading.end - reading.offset:
            raise sqlite3.DatabaseError("a piece is missing")
        return joined.getvalue()

    def _explain(self, error: sqlite3.Error | msgspec.DecodeError) -> EdgeloopError:
        """Only a damaged journal is to be moved aside, since its tasks go with it."""
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & _PRIMARY_CODE
        if code in _DAMAGED:
            return InputError(f"{self._path}: cannot be read ({error}); move it aside to start without it")
        if code == sqlite3.SQLITE_READONLY:
            return InputError(f"{self._path}: cannot be written ({error}); check its permissions, and its folder's")
        remedy = "close the program that has it open" if code == sqlite3.SQLITE_BUSY else "free some space on its disk"
        return RunError(f"{self._path}: cannot be opened now ({error}); keep it, and {remedy}")

    def _prepare(self) -> None:
        (version,) = self._database.execute("PRAGMA user_version").fetchone()
        if version == 0:  # an empty file
            scripts = [_FIRST_SCHEMA, *JOURNAL_FORMAT.migrations_from(FIRST_VERSION, self._path)]
        else:
            scripts = list(JOURNAL_FORMAT.migrations_from(version, self._path))
        self._database.execute("PRAGMA journal_mode = WAL")
        self._database.execute("PRAGMA synchronous = FULL")  # what was acknowledged outlasts a power cut
        self._database.execute(f"PRAGMA journal_size_limit = {_LOG_BYTES}")
        if scripts:
            changes = ";".join(scripts)
            self._database.executescript(f"BEGIN; {changes}; PRAGMA user_version = {JOURNAL_FORMAT.version}; COMMIT;")

    def _select(self, table: str, columns: dict[str, str]) -> list[dict[str, Any]]:
        """Each row's fields by name, oldest first."""
        rows = self._database.execute(f"SELECT {', '.join(columns.values())} FROM {table} ORDER BY rowid")
        return [dict(zip(columns, row, strict=True)) for row in rows]


def _kept_result(size: int, application: str, **fields: Any) -> KeptResult:
    """SQLite gives true and false back as numbers."""
    fields |= {name: bool(fields[name]) for name in ("on_time", "dropped") if fields[name] is not None}
    return KeptResult(result=Result(data=b"", **fields), size=size, application=application)


def _apply(cursor: sqlite3.Cursor, batch: Batch) -> None:
    """A task leaves in the batch that brings its result, so an id's pieces are never those of both."""
    cursor.executemany("DELETE FROM tasks WHERE id = ?", zip(batch.tasks))
    cursor.executemany("DELETE FROM results WHERE id = ?", zip(batch.results))
    cursor.executemany("DELETE FROM pieces WHERE id = ?", zip(batch.tasks.keys() | batch.results.keys()))
    for task in filter(None, batch.tasks.values()):
        row = {name: getattr(task, name) for name in _TASK_FIELDS}
        _insert(cursor, "tasks", row, "payload", task.payload)
    for kept in filter(None, batch.results.values()):
        row = {name: getattr(kept.result, name) for name in _RESULT_FIELDS}
        row |= {"id": kept.result.task, "size": kept.size, "application": kept.application}
        _insert(cursor, "results", row, "data", kept.result.data)


def _insert(cursor: sqlite3.Cursor, table: str, row: dict[str, Any], data_column: str, data: bytes | None) -> None:
    row = row | {data_column: None if data is None else data[:PIECE_BYTES]}
    places = ", ".join("?" * len(row))
    cursor.execute(f"INSERT INTO {table} ({', '.join(row)}) VALUES ({places})", list(row.values()))
    if data is not None and len(data) > PIECE_BYTES:
        cursor.executemany("INSERT INTO pieces VALUES (?, ?, ?)", _later_pieces(row["id"], data))


def _later_pieces(task_id: int, data: bytes) -> Iterator[tuple[int, int, memoryview]]:
    for offset in range(PIECE_BYTES, len(data), PIECE_BYTES):
        yield task_id, offset, memoryview(data)[offset : offset + PIECE_BYTES]
