"""A device's tasks on disk, written in batches that spare an SD card."""

import sqlite3
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from edgeloop.errors import InputError
from edgeloop.protocol.submission import Result
from edgeloop.tasks.task import Ledger, Task

FORMAT_VERSION = 1
FILE_NAME = "journal.sqlite"

_SCHEMA = f"""
BEGIN;
CREATE TABLE accounts (only INTEGER PRIMARY KEY, accounts TEXT);
CREATE TABLE tasks (id INTEGER UNIQUE, workload TEXT, size INTEGER, seed INTEGER, arrival_slot INTEGER, payload BLOB);
CREATE TABLE results (id INTEGER UNIQUE, data BLOB, error TEXT, place TEXT, latency REAL, execution_time REAL);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class Accounts(msgspec.Struct):
    run_id: str
    ledger_id: int
    ledger: Ledger


@dataclass
class Batch:
    """Changes that reach the disk together or not at all. Applied to an empty journal, it is the whole state."""

    accounts: Accounts | None = None
    tasks: dict[int, Task | None] = field(default_factory=dict)  # None removes
    results: dict[int, Result | None] = field(default_factory=dict)


class Journal:
    """One thread at a time may use it."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME
        self._path.touch(0o600)
        self._database = sqlite3.connect(self._path, check_same_thread=False)

    def load(self) -> Batch:
        database = self._database
        try:
            version = database.execute("PRAGMA user_version").fetchone()[0]
            if version > FORMAT_VERSION:
                raise InputError(f"{self._path}: format {version}; this edgeloop reads {FORMAT_VERSION}: upgrade it")
            database.execute("PRAGMA journal_mode = WAL")
            database.execute("PRAGMA synchronous = FULL")  # what was acknowledged outlasts a power cut
            if version == 0:
                database.executescript(_SCHEMA)
            state = Batch()
            for (accounts,) in database.execute("SELECT accounts FROM accounts"):
                state.accounts = msgspec.json.decode(accounts, type=Accounts)
            for id_, workload, size, seed, slot, payload in database.execute("SELECT * FROM tasks ORDER BY rowid"):
                state.tasks[id_] = Task(workload, size, seed, payload, id_, slot)
            state.results = {row[0]: Result(*row) for row in database.execute("SELECT * FROM results")}
        except (sqlite3.Error, msgspec.DecodeError) as error:
            raise InputError(f"{self._path}: cannot be read ({error}); move it aside to start without it") from None
        return state

    def write(self, batch: Batch) -> str | None:
        """Returns what went wrong, if anything did."""
        tasks = [(t.id, t.workload, t.size, t.seed, t.arrival_slot, t.payload) for t in batch.tasks.values() if t]
        results = [msgspec.structs.astuple(result) for result in batch.results.values() if result]
        try:
            with self._database, closing(self._database.cursor()) as cursor:
                accounts = msgspec.json.encode(batch.accounts).decode()
                cursor.execute("REPLACE INTO accounts VALUES (1, ?)", [accounts])
                cursor.executemany("DELETE FROM tasks WHERE id = ?", zip(batch.tasks))
                cursor.executemany("DELETE FROM results WHERE id = ?", zip(batch.results))
                cursor.executemany("INSERT INTO tasks VALUES (?, ?, ?, ?, ?, ?)", tasks)
                cursor.executemany("INSERT INTO results VALUES (?, ?, ?, ?, ?, ?)", results)
        except sqlite3.Error as error:
            return f"{self._path} cannot be written ({error})"
        return None

    def close(self) -> None:
        self._database.close()
