"""Workloads that fork, start programs, use up memory, or write where they should not."""

import os
import signal
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import pytest

from edgeloop.runtime.job import Job
from edgeloop.tasks.task import Task
from tests.tasks.test_workers import PATIENCE, Pool, wait_for

FORKS = """
import os, sys

def _fork():
    if os.fork() == 0:
        {leave}
        return None
    return os.waitstatus_to_exitcode(os.wait()[1])

def status(data): return bytes([_fork() or 0])
def echo(data): return data if os.getpid() == os.getpgrp() else b"from a fork"
"""

HOARDS = """
import mmap, resource
hoard = []

def _limit():
    used = int(open("/proc/self/statm").read().split()[0]) * mmap.PAGESIZE
    resource.setrlimit(resource.RLIMIT_AS, (used + (200 << 20),) * 2)

def _hoard(allocate):
    while True:
        hoard.append(allocate(10 << 20))

def objects(data): _hoard(bytes)
def maps(data): _hoard(lambda size: mmap.mmap(-1, size))
def wrapped(data):
    try:
        _hoard(bytes)
    except MemoryError as error:
        raise RuntimeError("no room") from error
def modest(data): return b"%d" % len(bytes(50 << 20))
modest.setup = _limit
"""

STARTS_A_PROGRAM = """
import ctypes, os, pathlib, subprocess, time
LIFETIME = 600  # s: longer than a test waits

def _note(*pids):
    note = pathlib.Path(__file__).with_suffix(".new")
    note.write_text(" ".join(map(str, pids)))
    note.rename(note.with_suffix(".pids"))

def returns(data):
    _note(os.getpid(), subprocess.Popen(["sleep", str(LIFETIME)]).pid)
    return data

def holds_the_interpreter(data):
    returns(data)
    ctypes.PyDLL(None).sleep(LIFETIME)

def crashes(data):
    if (child := os.fork()) == 0:
        time.sleep(LIFETIME)
        os._exit(0)
    if data == b"detached":
        os.setpgid(child, child)
    _note(child)
    os._exit(3)
"""

AGENT = """
import pathlib, sys
from edgeloop.runtime.job import Job
from edgeloop.runtime.pool import WorkerPool
from edgeloop.tasks.task import Task

pool = WorkerPool([pathlib.Path(sys.argv[1])], lambda result: print("done", flush=True))
pool.submit(Job(owner=None, task=Task(sys.argv[2], 1, payload=b"x"), timeout=600), cores=1)
sys.stdin.read()
"""

WRITES_TO_THE_PIPE = """
import os, sys
import msgpack

def _send(frame):
    os.write(int(sys.argv[1]), len(frame).to_bytes(4) + frame)
    return b"own"

def other_reply(data): return _send(msgpack.packb([b"12345678", 0, None, 0.0]))
def a_number(data): return _send(b"7")
def noise(data): return _send(b"no message")
def echo(data): return data
"""


@pytest.fixture
def own(tmp_path):
    path = tmp_path / "own.py"
    yield path
    for pid in filter(is_running, noted(path)):
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


def noted(path):
    note = path.with_suffix(".pids")
    return [int(pid) for pid in note.read_text().split()] if note.exists() else []


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def open_descriptors():
    return len(list(Path("/proc/self/fd").iterdir()))


def submit(pool, name, payload, timeout=PATIENCE / 4):
    pool.submit(Job(owner=None, task=Task(name, len(payload), payload=payload), timeout=timeout), cores=1)


def assert_each_gets_its_own(pool):
    payloads = [b"task %d" % number for number in range(30)]
    for payload in payloads:
        submit(pool, "echo", payload)
    results = [pool.done.get(timeout=PATIENCE) for _ in payloads]
    assert {result.job.task.payload: result.data for result in results} == {payload: payload for payload in payloads}


@pytest.mark.parametrize(
    ("leave", "status"),
    [("sys.exit(0)", 0), ("sys.exit(7)", 7), ("sys.exit('why')", 1), ("raise KeyError", 1), ("pass", 0)],
)
def test_a_forked_child_ends_as_it_leaves_the_workload(own, leave, status):
    own.write_text(FORKS.format(leave=leave))
    with closing(Pool(own)) as pool:
        assert pool.outcome("status", timeout=10) == bytes([status])
        assert_each_gets_its_own(pool)


@pytest.mark.parametrize("where", ["echo.setup = _fork", "_fork()"])
def test_a_child_forked_before_the_first_task_takes_none(own, where):
    own.write_text(FORKS.format(leave="pass") + where)
    with closing(Pool(own)) as pool:
        assert_each_gets_its_own(pool)


@pytest.mark.parametrize("name", ["other_reply", "a_number", "noise"])
def test_a_reply_that_is_not_to_this_task_is_never_its_result(own, name):
    own.write_text(WRITES_TO_THE_PIPE)
    with closing(Pool(own)) as pool:
        assert "not this task's result" in pool.outcome(name)
        assert_each_gets_its_own(pool)


@pytest.mark.parametrize(("name", "error"), [("objects", "MemoryError"), ("maps", "OSError"), ("wrapped", "no room")])
def test_a_worker_that_ran_out_of_memory_is_replaced(own, name, error):
    own.write_text(HOARDS)
    with closing(Pool(own)) as pool:
        assert error in pool.outcome(name)
        assert {pool.outcome("modest") for _ in range(40)} == {b"%d" % (50 << 20)}


@pytest.mark.parametrize("child", [b"in the group", b"detached"])
def test_a_crash_is_reported_as_one_while_a_child_lives(own, child):
    own.write_text(STARTS_A_PROGRAM)
    with closing(Pool(own)) as pool:
        submit(pool, "crashes", child)
        assert pool.done.get(timeout=PATIENCE).error == "its worker process died, with status 3"


@pytest.mark.parametrize("name", ["returns", "holds_the_interpreter"])
def test_nothing_outlives_a_killed_agent(own, name):
    own.write_text(STARTS_A_PROGRAM)
    command = [sys.executable, "-c", AGENT, own, name]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as agent:
        wait_for(lambda: noted(own))
        if name == "returns":
            assert agent.stdout.readline() == b"done\n"
        assert all(map(is_running, noted(own)))
        agent.kill()
    wait_for(lambda: not any(map(is_running, noted(own))))


def test_replacing_workers_leaks_no_descriptor(own):
    own.write_text("import os\ndef crashes(data): os._exit(3)")
    before = open_descriptors()
    with closing(Pool(own)) as pool:
        for _ in range(3):
            assert "died" in pool.outcome("crashes")
    wait_for(lambda: open_descriptors() <= before)
