"""Applications that die, pause, flood or give up, against a real agent."""

import signal

import pytest

import edgeloop
from tests.bench import PATIENCE, wait_for
from tests.processes.mishaps import MIB, Camera, flood

pytestmark = pytest.mark.long

DIES = """
import os, sys, edgeloop
client = edgeloop.Client(state_dir=sys.argv[1], NAME)
futures = [client.submit("gated", f"{sys.argv[2]} {35 * 2**20}".encode()) for _ in range(4)]
print(*(future.acknowledged.wait() for future in futures), flush=True)
os._exit(1)
"""
IS_PAUSED = """
import sys, edgeloop
with edgeloop.Client(state_dir=sys.argv[1], wait=2) as client:
    future = client.submit("gated", sys.argv[2].encode())
    print(future.acknowledged.wait(), flush=True)
    print(future.exception() or future.result(), flush=True)
"""


@pytest.fixture
def camera(bench):
    camera = Camera(bench)
    yield camera
    camera.gate.touch()


def leave_140_mib_uncollected(camera, name=""):
    with camera.application(DIES.replace("NAME", name)) as application:
        assert application.stdout.read().split() == ["True"] * 4
    camera.gate.touch()
    wait_for(lambda: len(edgeloop.load_run(camera.bench.out).tasks["workload"]) == 4, "the results to be on disk")


def restart(agent):
    agent.signal(signal.SIGKILL)
    agent.revive(signal.SIGKILL)


def test_one_that_dies_with_its_results_uncollected_blocks_no_other(camera):
    leave_140_mib_uncollected(camera)
    with camera.client() as client:
        assert client.submit("reverse", b"before", timeout=60).result() == b"erofeb"
        restart(camera.agent)
        assert client.submit("reverse", b"after", timeout=60).result() == b"retfa"
    assert camera.peak_mib() < 100


def test_a_restarted_one_collects_or_drops_them(camera, caplog):
    leave_140_mib_uncollected(camera, "application='frames'")
    restart(camera.agent)
    with camera.client(application="frames") as client:
        first, *others = client.recover()
        assert len(others) == 3
        for future in others:
            future.cancel()
        assert first.result(PATIENCE) == b"x" * (35 * MIB)
    with camera.client(application="frames") as client:
        assert client.recover() == []
        client.submit("gated", bytes(camera.gate.with_name("later"))).add_done_callback(lambda _: client.recover())
        camera.gate.with_name("later").touch()
    assert "a future's callback cannot recover tasks" in caplog.text
    with camera.client() as client, pytest.raises(edgeloop.InputError, match="only a client with a name"):
        client.recover()


def test_one_that_is_paused_for_longer_than_it_would_wait_gets_its_results(camera):
    with camera.application(IS_PAUSED) as application:
        assert application.stdout.readline() == "True\n"
        application.send_signal(signal.SIGSTOP)
        camera.gate.touch()
        paused_in = len(camera.bench.recorded())
        wait_for(lambda: len(camera.bench.recorded()) > paused_in + 40, "four seconds of slots")
        application.send_signal(signal.SIGCONT)
        assert application.stdout.readline() == "b'x'\n"


def test_an_agent_that_has_really_gone_is_given_up(camera):
    with camera.client(wait=2) as client:
        future = client.submit("gated", bytes(camera.gate))
        assert future.acknowledged.wait(PATIENCE)
        camera.agent.signal(signal.SIGKILL)
        assert "has gone" in str(future.exception(PATIENCE))


@pytest.mark.parametrize(("count", "size"), [(100, 8 * MIB), (2, 60 * MIB)])
def test_a_flood_of_large_tasks_adds_little_more_than_the_limit(camera, count, size):
    idle = camera.peak_mib()
    with camera.client() as client:
        flood(client, count, size)
    assert camera.peak_mib() - idle < 128 + 32


def test_so_does_a_flood_of_large_results(camera):
    idle = camera.peak_mib()
    with camera.client() as client:
        futures = [client.submit("inflate", str(16 * MIB).encode()) for _ in range(40)]
        assert [len(futures.pop().result(PATIENCE)) for _ in range(40)] == [16 * MIB] * 40
    assert camera.peak_mib() - idle < 128 + 32


def test_closing_cancels_every_one_of_many_tasks(camera):
    client = camera.client(max_pending=30_000)
    futures = [client.submit("gated", bytes(camera.gate)) for _ in range(30_000)]
    wait_for(lambda: all(future.acknowledged.is_set() for future in futures))
    client.close(cancel=True)
    camera.controller.signal(signal.SIGINT)
    camera.controller.ends()
    counts = camera.counts()
    assert (counts["submitted"], counts["failed"], counts["pending"]) == (30_000, 30_000, 0)
