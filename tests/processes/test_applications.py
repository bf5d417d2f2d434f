"""Users' own programs against a real agent."""

import asyncio
import concurrent.futures
import json
import math
import queue
import signal
import stat
import subprocess
import sys
import zlib
from pathlib import Path

import pytest

import edgeloop
from tests.bench import PATIENCE, settings, wait_for
from tests.commands import edgeloop as command

EXAMPLE = Path(__file__).parents[2] / "examples" / "frames"
OWN = """
import os, time

def shout(data):
    return data.upper()

def refuse(data):
    raise ValueError("not today")

def gated(path):
    while not os.path.exists(path):
        time.sleep(0.02)
    return b"through"
"""


@pytest.fixture
def agent(bench):
    (own := bench.folder / "own.py").write_text(OWN)
    changes = {"run.duration": "1h", "policy.name": "max-performance", "devices.camera.workload": "shout"}
    bench.controller(EXAMPLE / "scenario.toml", *settings(**changes, **{"run.task_timeout": "10min"}))
    bench.server("--workloads", own)
    device = bench.device("camera-0", "--workloads", own, "--state-dir", bench.folder / ("deep" * 30))
    device.state_dir = bench.folder / ("deep" * 30)
    yield device
    (bench.folder / "gate").touch()


def test_the_example_runs_against_edgeloop_run(bench):
    flags = "--workloads", EXAMPLE / "workloads.py", "--set=run.duration=1h"
    launcher = bench.start("edgeloop", "run", EXAMPLE / "scenario.toml", "--out", bench.out, *flags)
    application = [sys.executable, EXAMPLE / "application.py"]
    lines = subprocess.check_output(application, cwd=bench.folder, text=True, timeout=PATIENCE).splitlines()
    assert sorted(line.split(": {'mean'")[0] for line in lines) == [f"frame-{n:02}.raw" for n in range(12)]
    launcher.signal(signal.SIGINT)
    launcher.ends()


def test_a_task_brings_its_own_deadline_and_priority(bench, agent):
    (bench.folder / "note").write_text("hello")
    flags = ["--state-dir", agent.state_dir, "--json", "--deadline", "1us", "--priority", "2"]
    with edgeloop.Client(state_dir=agent.state_dir, wait=PATIENCE) as client:
        futures = [client.submit("shout", b"a", deadline=deadline) for deadline in (None, PATIENCE, 1e-6)]
        assert [(future.result(PATIENCE), future.on_time)[1] for future in futures] == [None, True, False]
        for bad in ({"deadline": 0}, {"deadline": "1 s"}, {"deadline": math.nan}, {"priority": -1}, {"priority": 0.5}):
            with pytest.raises(edgeloop.InputError, match=f"the {next(iter(bad))} is"):
                client.submit("shout", b"a", **bad)
    assert json.loads(command("submit", "shout", bench.folder / "note", *flags).stdout)[0]["on_time"] is False
    wait_for(lambda: 2 in edgeloop.load_run(bench.out).tasks["priority"], "its record")


def test_results_errors_timeouts_cancellation_and_back_pressure(bench, agent):
    gate = bytes(bench.folder / "gate")
    with edgeloop.Client(state_dir=agent.state_dir, max_pending=2, wait=PATIENCE) as client:
        future = client.submit("shout", b"hello")
        assert future.result(PATIENCE) == b"HELLO"
        assert future.place in ("local", "server")
        assert 0 < future.execution_time < future.latency
        assert asyncio.run(client.run("shout", b"")) == b""
        with pytest.raises(edgeloop.TaskError, match="ValueError: not today"):
            client.submit("refuse", b"x").result(PATIENCE)
        with pytest.raises(edgeloop.TaskError, match="did you mean 'shout'"):
            client.submit("shuot", b"x").result(PATIENCE)
        assert isinstance(client.submit("gated", gate, timeout=0.2).exception(PATIENCE), TimeoutError)

        first = client.submit("gated", gate)
        second = client.submit("gated", gate)
        with pytest.raises(queue.Full):
            client.submit("shout", b"x", block=False)
        assert first.cancel()
        assert first in concurrent.futures.wait([first], PATIENCE).done
        (bench.folder / "gate").touch()
        assert second.result(PATIENCE) == b"through"
    assert stat.S_IMODE((agent.state_dir / "submit.sock").stat().st_mode) == 0o660

    (page := bench.folder / "[red]page.txt").write_bytes(b"words " * 50_000)
    flags = "--state-dir", agent.state_dir, "--out", bench.folder / "results"
    assert json.loads(command("submit", "compress", page, *flags, "--json").stdout)[0]["error"] is None
    assert zlib.decompress((bench.folder / "results" / "[red]page.txt.out").read_bytes()) == page.read_bytes()
    assert "would be overwritten" in command("submit", "compress", page, *flags, status=2).stderr
    assert "not today" in command("submit", "refuse", page, "--state-dir", agent.state_dir, status=1).stderr


def test_an_acknowledged_task_survives_a_kill_of_the_agent(bench, agent):
    with edgeloop.Client(state_dir=agent.state_dir, wait=PATIENCE) as client:
        future = client.submit("gated", bytes(bench.folder / "gate"))
        assert future.acknowledged.wait(PATIENCE)
        agent.signal(signal.SIGKILL)
        agent.process.wait()
        (bench.folder / "gate").touch()
        agent.start()
        assert future.result(PATIENCE) == b"through"


def test_without_an_agent_the_client_says_so(tmp_path):
    with pytest.raises(edgeloop.RunError, match="no agent of 'camera-0'"):
        edgeloop.Client("camera-0", state_dir=tmp_path, wait=0)
