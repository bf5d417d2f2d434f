"""A device agent and its workers in the memory of a Pi Zero 2 W, which the kernel enforces."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.bench import wait_for
from tests.processes.mishaps import MIB, Camera, flood

pytestmark = pytest.mark.system

CAP = 512 * MIB


class MemoryCap:
    """A control group below this process's own, of either version."""

    def __init__(self):
        own = dict(line.split(":", 2)[1:] for line in Path("/proc/self/cgroup").read_text().splitlines())
        self._is_version_1 = "memory" in own
        parent = f"memory{own['memory']}" if self._is_version_1 else f".{own['']}"
        self.folder = Path("/sys/fs/cgroup", parent, f"edgeloop-test-{os.getpid()}")

    def create(self):
        self.folder.mkdir()
        (self.folder / ("memory.limit_in_bytes" if self._is_version_1 else "memory.max")).write_text(str(CAP))

    def join(self):
        (self.folder / "cgroup.procs").write_text(str(os.getpid()))

    def processes(self):
        return (self.folder / "cgroup.procs").read_text().split()

    def kills(self):
        events = (self.folder / ("memory.oom_control" if self._is_version_1 else "memory.events")).read_text()
        return int(dict(map(str.split, events.splitlines()))["oom_kill"])


@pytest.fixture
def cap(bench):
    cap = MemoryCap()
    try:
        try:
            cap.create()
        except OSError as error:
            pytest.skip(f"this machine lets no memory cap be set: {error}")
        yield cap
        bench.close()
        wait_for(lambda: not cap.processes(), "the workers to end")
    finally:
        if cap.folder.exists():
            cap.folder.rmdir()


def test_floods_of_large_tasks_are_slowed_and_all_complete(bench, cap):
    camera = Camera(bench, preexec_fn=cap.join)
    assert len(cap.processes()) >= 3  # the agent, and its workers

    def submit_at_once(count, size):
        with camera.client() as client:
            flood(client, count, size)

    submit_at_once(3, 60 * MIB)
    with ThreadPoolExecutor() as applications:
        list(applications.map(submit_at_once, [50, 50], [8 * MIB, 8 * MIB]))
    assert cap.kills() == 0
