"""A device's tasks on disk, written in batches that spare an SD card."""

import sqlite3
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec

from edgeloop.errors import EdgeloopError, InputError, RunError
from edgeloop.formats import FIRST_VERSION, Format
from edgeloop.protocol.submission import Result
from edgeloop.tasks.task import Ledger, Task

_ADD_DEADLINES = """
ALTER TABLE tasks ADD COLUMN deadline REAL;
ALTER TABLE tasks ADD COLUMN priority INTEGER;
ALTER TABLE results ADD COLUMN on_time INTEGER;
ALTER TABLE results ADD COLUMN dropped INTEGER NOT NULL DEFAULT 0;
"""
JOURNAL_FORMAT = Format[str]("journal", [_ADD_DEADLINES])  # each migration is an SQL script
FILE_NAME = "journal.sqlite"

# SQLite's primary result codes for a file whose contents are wrong. Any other is a trouble of the machine.
_DAMAGED = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
_PRIMARY_CODE = 0xFF  # the mask for that part of an extended code

# Version 1. A new journal starts as this, and then goes through the migrations as an old one does.
_FIRST_SCHEMA = """
CREATE TABLE accounts (only INTEGER PRIMARY KEY, accounts TEXT);
CREATE TABLE tasks (id INTEGER UNIQUE, workload TEXT, size INTEGER, seed INTEGER, arrival_slot INTEGER, payload BLOB);
CREATE TABLE results (id INTEGER UNIQUE, data BLOB, error TEXT, place TEXT, latency REAL, execution_time REAL);
"""

# The column of each field that is stored.
_TASK_COLUMNS = {
    name: name for name in ("id", "workload", "size", "seed", "arrival_slot", "payload", "deadline", "priority")
}
_RESULT_COLUMNS = {"task": "id"} | {
    name: name for name in ("data", "error", "place", "latency", "execution_time", "on_time", "dropped")
}


class RunLedger(msgspec.Struct):
    """A device's task counts, and the run that they belong to."""

    run_id: str
    ledger_id: int  # tells this journal from any other that the device has had
    ledger: Ledger


@dataclass
class Batch:
    """Changes that reach the disk together or not at all. Applied to an empty journal, it is the whole state."""

    run_ledger: RunLedger | None = None
    tasks: dict[int, Task | None] = field(default_factory=dict)  # by id; None removes
    results: dict[int, Result | None] = field(default_factory=dict)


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
        """All that it holds. A journal of an earlier version is migrated first."""
        state = Batch()
        try:
            self._prepare()
            for (stored,) in self._database.execute("SELECT accounts FROM accounts"):
                state.run_ledger = msgspec.json.decode(stored, type=RunLedger)
            for fields in self._select("tasks", _TASK_COLUMNS):
                state.tasks[fields["id"]] = Task(**fields)
            for fields in self._select("results", _RESULT_COLUMNS):
                state.results[fields["task"]] = Result(**_with_flags(fields))
        except (sqlite3.Error, msgspec.DecodeError) as error:
            raise self._explain(error) from None
        return state

    def write(self, batch: Batch) -> str | None:
        """Returns what went wrong, if anything did."""
        try:
            with self._database, closing(self._database.cursor()) as cursor:
                cursor.execute("REPLACE INTO accounts VALUES (1, ?)", [msgspec.json.encode(batch.run_ledger).decode()])
                _apply(cursor, "tasks", _TASK_COLUMNS, batch.tasks)
                _apply(cursor, "results", _RESULT_COLUMNS, batch.results)
        except sqlite3.Error as error:
            return f"{self._path} cannot be written ({error})"
        return None

    def close(self) -> None:
        self._database.close()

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
        if scripts:
            changes = ";".join(scripts)
            self._database.executescript(f"BEGIN; {changes}; PRAGMA user_version = {JOURNAL_FORMAT.version}; COMMIT;")

    def _select(self, table: str, columns: dict[str, str]) -> list[dict[str, Any]]:
        """Each row's fields by name, oldest first."""
        rows = self._database.execute(f"SELECT {', '.join(columns.values())} FROM {table} ORDER BY rowid")
        return [dict(zip(columns, row, strict=True)) for row in rows]


def _with_flags(result: dict[str, Any]) -> dict[str, Any]:
    """SQLite gives true and false back as numbers."""
    return result | {name: bool(result[name]) for name in ("on_time", "dropped") if result[name] is not None}


def _apply(cursor: sqlite3.Cursor, table: str, columns: dict[str, str], changes: Mapping[int, object | None]) -> None:
    cursor.executemany(f"DELETE FROM {table} WHERE id = ?", [(task_id,) for task_id in changes])
    rows = [[getattr(item, name) for name in columns] for item in changes.values() if item is not None]
    places = ", ".join("?" for _ in columns)
    cursor.executemany(f"INSERT INTO {table} ({', '.join(columns.values())}) VALUES ({places})", rows)
