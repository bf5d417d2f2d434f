import random
import resource
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from device_agent.journal import FILE_NAME, Batch, Journal, KeptResult, Reading, RunLedger
from edgeloop import InputError, RunError
from edgeloop.protocol.submission import PIECE_BYTES, Result
from edgeloop.tasks.task import Ledger, Task


def reopened(folder):
    with closing(Journal(folder)) as journal:
        return journal.load()


def test_it_gives_back_what_is_left_in_order(tmp_path):
    run_ledger = RunLedger("run", 5, Ledger(submitted=3))
    result = Result(2**62, b"out", None, "server", 0.5, 0.1)
    tasks = {9: Task("a", 3, 0, b"abc", 9), 2: Task("b", 7, 11, None, 2), 4: Task("c", 1, id=4)}
    with closing(Journal(tmp_path)) as journal:
        journal.load()
        assert (
            journal.write(Batch(run_ledger, tasks))
            is journal.write(Batch(run_ledger, {4: None}, {2**62: KeptResult(result, 3, "camera")}))
            is None
        )
        assert journal.read(Reading(2**62, 0, 3)) == b"out"
    state = reopened(tmp_path)
    assert state.run_ledger == run_ledger
    assert state.results == {2**62: KeptResult(Result(2**62, b"", None, "server", 0.5, 0.1), 3, "camera")}
    assert [(t.id, t.workload, t.seed, t.payload) for t in state.tasks.values()] == [
        (9, "a", 0, b"abc"),
        (2, "b", 11, None),
    ]


def test_large_data_goes_in_pieces_which_leave_with_their_task(tmp_path):
    data = random.Random(0).randbytes(2 * PIECE_BYTES + 5)
    run_ledger = RunLedger("run", 5, Ledger())
    with closing(Journal(tmp_path)) as journal:
        journal.load()
        journal.write(Batch(run_ledger, {9: Task("a", len(data), 0, data, 9, application="camera")}))
        assert [(task.payload, task.application) for task in journal.load().tasks.values()] == [(data, "camera")]

        journal.write(Batch(run_ledger, {9: None}, {9: KeptResult(Result(9, data[::-1], None), len(data), "")}))
        assert journal.read(Reading(9, 0, len(data))) == data[::-1]
        assert journal.read(Reading(9, PIECE_BYTES, 2 * PIECE_BYTES)) == data[::-1][PIECE_BYTES : 2 * PIECE_BYTES]

        journal.write(Batch(run_ledger, {}, {9: None}))
        assert "a piece is missing" in journal.read(Reading(9, PIECE_BYTES, 2 * PIECE_BYTES))


def test_a_newer_or_damaged_journal_is_refused_and_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match=r"version 99.*upgrade"):
        reopened(tmp_path)
    (tmp_path / FILE_NAME).write_bytes(junk := b"not a database " * 100)
    with pytest.raises(InputError, match="move it aside"):
        reopened(tmp_path)
    assert (tmp_path / FILE_NAME).read_bytes() == junk


def test_a_journal_that_another_program_holds_is_not_called_damaged(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as other, closing(Journal(tmp_path)) as journal:
        other.execute("BEGIN EXCLUSIVE")
        journal._database.execute("PRAGMA busy_timeout = 0")
        with pytest.raises(RunError, match="keep it, and close the program"):
            journal.load()


def test_an_agent_on_a_full_disk_keeps_its_journal_and_may_be_restarted(tmp_path):
    with closing(Journal(tmp_path)) as journal:
        journal.load()
        journal.write(Batch(RunLedger("run", 5, Ledger(submitted=1)), {9: Task("a", 3, 0, b"abc", 9)}))
    flags = ["--name=pi", "--backend=simulated", f"--state-dir={tmp_path}"]
    with socket.create_server(("127.0.0.1", 0)) as silent:
        controller = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        agent = subprocess.run(
            [sys.executable, "-m", "device_agent", *flags, "--controller", controller],
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)),
            capture_output=True,
            text=True,
            timeout=60,
            check=False,
        )
    assert agent.returncode == 1
    assert "journal.sqlite: cannot be opened now" in agent.stderr
    assert "free some space" in agent.stderr
    assert reopened(tmp_path).tasks[9].payload == b"abc"
