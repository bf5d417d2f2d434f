"""The real programs on hosts of their own, with keys."""

import shutil
import signal
import subprocess
import sys
from collections import Counter
from pathlib import Path

from edgeloop.results.run import load_run
from tests.commands import edgeloop
from tests.system.network import wait_for


class Lab:
    def __init__(self, network, folder):
        self.network = network
        self.folder = folder
        self.keys = folder / "keys"
        for name in ("controller", "server", "pi-0", "pi-1"):
            network.add(name)
        self.address = f"tcp://{network.hosts['controller'].address}:5555"
        self.bind = None  # the controller's, if it differs from that
        self.server_flags = []
        self.processes = {}
        self._logs = {}
        shutil.copy(Path(__file__).with_name("lab.toml"), folder)
        edgeloop("keys", "make", *network.hosts, "--keys", self.keys)

    def start_run(self, *devices):
        bind = self.bind or self.address
        self._start("controller", "controller", self.keys, "lab.toml", "--bind", bind, "--out", "run")
        self._start_agent("server", "server_agent", self.keys, *self.server_flags)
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
