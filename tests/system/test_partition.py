"""The real programs on hosts of their own, with keys, over a bad network."""

import shutil
import signal
import subprocess
import sys
import time
import zlib
from collections import Counter
from pathlib import Path

import pytest

from edgeloop.results.run import load_run
from edgeloop.tasks.builtin import compress, make_input
from tests.commands import edgeloop
from tests.system.network import Network, wait_for

pytestmark = pytest.mark.system

PARTITION = 30  # seconds


class Lab:
    def __init__(self, network, folder):
        self.network = network
        self.folder = folder
        self.keys = folder / "keys"
        for name in ("controller", "server", "pi-0", "pi-1"):
            network.add(name)
        self.address = f"tcp://{network.hosts['controller'].address}:5555"
        self.processes = {}
        self._logs = {}
        shutil.copy(Path(__file__).with_name("lab.toml"), folder)
        edgeloop("keys", "make", *network.hosts, "--keys", self.keys)

    def start_run(self, *devices):
        self._start("controller", "controller", self.keys, "lab.toml", "--bind", self.address, "--out", "run")
        self._start_agent("server", "server_agent", self.keys)
        for name in devices:
            self.start_device(name, self.keys)
        for name in ("server", *devices):
            wait_for(lambda name=name: f"{name} joined" in self.log("controller"), f"{name} to join")

    def start_device(self, name, keys):
        self._start_agent(name, "device_agent", keys, "--name", name)

    def refusal(self, name):
        assert self.processes[name].wait(120) == 1
        assert "Traceback" not in self.log(name)
        return self.log(name)

    def end_run(self):
        self.processes["controller"].send_signal(signal.SIGTERM)
        self.processes["controller"].wait(60)
        return load_run(self.folder / "run")

    def log(self, name):
        return self._logs[name].read_text()

    def offloaded(self, since=0):
        """How many of each device's tasks, of those that arrived from that slot on, the server has done."""
        tasks = load_run(self.folder / "run").each_task()
        return Counter(t.device for t in tasks if t.outcome == "completed_remote" and t.arrival_slot >= since)

    def wait_for_offloading(self, *devices):
        since = load_run(self.folder / "run").summary["slots"]
        wait_for(lambda: all(self.offloaded(since)[name] >= 10 for name in devices), "new tasks to be offloaded")

    def _start_agent(self, name, module, keys, *flags):
        self._start(
            name, module, keys, "--controller", self.address, "--backend=simulated", "--state-dir", name, *flags
        )

    def _start(self, name, module, keys, *flags):
        self._logs[name] = self.folder / f"{name}.log"
        command = [*self.network.hosts[name].enter, "setpriv", "--pdeathsig=KILL", sys.executable, "-P", "-m", module]
        with self._logs[name].open("w") as log:
            process = subprocess.Popen([*command, "--keys", keys, *flags], cwd=self.folder, stdout=log, stderr=log)
        self.processes[name] = self.network.enter_context(process)
        self.network.callback(process.kill)


@pytest.fixture
def lab(tmp_path):
    with Network() as network:
        lab = Lab(network, tmp_path)
        yield lab
        for name in lab.processes:
            print(f"--- {name}\n{lab.log(name)}")


def test_a_run_recovers_from_a_partition_and_balances(lab):
    for name in ("pi-0", "pi-1"):
        lab.network.impair(name, rate="2mbit", percent_lost=2)
    lab.start_run("pi-0", "pi-1")
    lab.wait_for_offloading("pi-0", "pi-1")

    lab.network.cut_off("pi-0")
    heal_at = time.monotonic() + PARTITION
    cut_slot = load_run(lab.folder / "run").summary["slots"]
    wait_for(lambda: "pi-0 fell silent" in lab.log("controller"), "the controller to miss pi-0")
    lab.wait_for_offloading("pi-1")
    time.sleep(max(heal_at - time.monotonic(), 0))
    lab.network.heal()
    lab.wait_for_offloading("pi-0", "pi-1")
    run = lab.end_run()

    assert lab.network.packets_lost() > 0
    assert [lab.processes[name].wait(60) for name in lab.processes] == [0] * 4
    for name, device in run.summary["devices"].items():
        counts = device["tasks"]
        tasks = [task for task in run.each_task() if task.device == name]
        assert counts["failed"] == counts["refused"] == 0
        assert counts["submitted"] == counts["completed_local"] + counts["completed_remote"] + counts["pending"]
        assert len({task.seed for task in tasks}) == len(tasks) == counts["submitted"] - counts["pending"]
        # One task arrives in every second slot. All but the last few seconds' must have ended, each once.
        settled = sorted(task.arrival_slot for task in tasks if task.arrival_slot < cut_slot + 10 * PARTITION)
        assert settled == list(range(settled[0], cut_slot + 10 * PARTITION, 2))
        assert settled[0] < cut_slot
        for task in tasks:
            assert task.checksum == zlib.crc32(compress(make_input("compress", task.size_bytes, task.seed)))
    alone = [task for task in run.each_task() if task.device == "pi-0" and 100 < task.arrival_slot - cut_slot < 200]
    assert {task.outcome for task in alone} == {"completed_local"}


def test_unknown_borrowed_and_revoked_keys_are_refused(lab, tmp_path):
    lab.start_run("pi-0")
    other = tmp_path / "other"
    edgeloop("keys", "make", "pi-1", "--keys", other)
    shutil.copy(lab.keys / "controller.pub", other)
    lab.start_device("pi-1", other)
    assert "the controller refused the key of 'pi-1'" in lab.refusal("pi-1")

    # The name in the file is changed too, or the agent itself would refuse it.
    (other / "pi-1.key").write_text((lab.keys / "pi-0.key").read_text().replace('"pi-0"', '"pi-1"'))
    lab.start_device("pi-1", other)
    assert "the key is that of the device 'pi-0'" in lab.refusal("pi-1")
    assert "pi-1 joined" not in lab.log("controller")

    lab.start_device("pi-1", lab.keys)
    lab.wait_for_offloading("pi-0", "pi-1")
    edgeloop("keys", "revoke", "pi-1", "--keys", lab.keys)
    assert "the key has been revoked" in lab.refusal("pi-1")
    shutil.copy(lab.keys / "revoked" / "pi-1.key", other)
    lab.start_device("pi-1", other)
    assert "the controller refused the key of 'pi-1'" in lab.refusal("pi-1")

    lab.wait_for_offloading("pi-0")
    assert "the key of pi-1 was revoked" in lab.end_run().summary["warnings"]
