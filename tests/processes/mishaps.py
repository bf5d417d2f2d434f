"""One device and a server as real processes, with workloads that make large results or wait."""

import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import edgeloop
from tests.bench import PATIENCE, wait_for

MIB = 2**20
SCENARIO = """
run = { slot = "100 ms", duration = "1 h", clock = "realtime", task_timeout = "10 min" }
radio = { access = "airtime" }
policy = { name = "max-performance" }
server = { cpu = { cores = 2, max_frequency = "2.5 GHz", kappa = 1e-27 } }

[devices.camera]
workload = "reverse"
cycles_per_bit = 0.1
cpu = { cores = 4, max_frequency = "1 GHz", kappa = 1e-27 }
channel = { model = "wired", rate = "1000 Mbit/s" }
arrivals = { model = "none" }
"""
WORKLOADS = """
import os, time

def reverse(data):
    return data[::-1]

def inflate(data):
    return bytes(int(data))

def gated(data):
    path, _, size = data.partition(b" ")
    while not os.path.exists(path):
        time.sleep(0.02)
    return b"x" * int(size or 1)
"""


class Camera:
    def __init__(self, bench, **options):
        self.bench = bench
        self.state_dir = bench.folder / "state"
        self.gate = bench.folder / "gate"
        (workloads := bench.folder / "own.py").write_text(WORKLOADS)
        (scenario := bench.folder / "scenario.toml").write_text(SCENARIO)
        self.controller = bench.controller(scenario)
        bench.server("--workloads", workloads)
        self.agent = bench.device("camera-0", "--workloads", workloads, "--state-dir", self.state_dir, **options)
        self.controller.says("camera-0 joined")
        wait_for(lambda: len(bench.recorded()))

    def client(self, **options):
        return edgeloop.Client(state_dir=self.state_dir, **{"wait": PATIENCE} | options)

    def counts(self):
        return edgeloop.load_run(self.bench.out).summary["tasks"]

    @contextmanager
    def application(self, program):
        """It gets the state folder and the gate as its arguments."""
        command = [sys.executable, "-P", "-c", program, self.state_dir, self.gate]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            limit = threading.Timer(PATIENCE, process.kill)
            limit.start()
            try:
                yield process
            finally:
                limit.cancel()
                process.kill()

    def peak_mib(self):
        """The most memory that the agent has had, as Linux counts it."""
        lines = Path(f"/proc/{self.agent.process.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1024


def flood(client, count, size):
    """Submit all at once. Each result must be its own task's."""

    def check(future, number):
        result = future.result()
        verdicts.append((len(result), result[0], result[-1]) == (size, 0, number % 255 + 1))

    verdicts = []
    for number in range(count):
        future = client.submit("reverse", bytes([number % 255 + 1]) + bytes(size - 1))
        future.add_done_callback(lambda future, number=number: check(future, number))
    wait_for(lambda: len(verdicts) == count, "the flood to end")
    assert all(verdicts)
