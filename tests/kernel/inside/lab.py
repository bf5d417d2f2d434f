"""The three real programs in the guest. The device reaches the other two only over Wi-Fi."""

import json
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from edgeloop import load_run
from edgeloop.decibels import from_dbm
from tests.hardware.waiting import wait_until
from tests.kernel.inside import wifi

HERE = Path(__file__).parent
RUNS = Path("/run/share/runs")  # on the host, to look into after a failure
ADDRESS = f"tcp://{wifi.AP_ADDRESS}:5555"
TIMEOUT = 600  # seconds: the guest is emulated, and slow
METER = "command:while echo 2.5; do sleep 1; done"
POLICY_OF = {"device": 0, "server": 2}  # the cpufreq policy of the CPUs that each agent runs on


class Lab:
    """Starts, steers and stops the programs, which keep their state in `folder`."""

    def __init__(self, folder):
        self.folder = folder
        self.processes = {}
        (folder / "gains").touch()

    def start_controller(self, steered=False):
        flags = ["--bind", ADDRESS, "--out", RUNS / self.folder.name]
        if steered:
            flags += ["--set", f"policy.name={HERE / 'steered.py'}:Steered", "--set", f"policy.folder={self.folder}"]
        self._start("controller", wifi.AT_AP, "controller", HERE / "lab.toml", *flags)

    def start_server(self):
        flags = ["--controller", ADDRESS, "--state-dir", self.folder / "server"]
        self._start("server", [*wifi.AT_AP, "taskset", "-c", "2"], "server_agent", *flags)

    def start_device(self):
        flags = ["--controller", ADDRESS, "--state-dir", self.folder / "device", "--name", "pi-0"]
        self._start("device", ["taskset", "-c", "0,1"], "device_agent", *flags, "--meter", METER)

    def _start(self, name, prefix, module, *flags):
        self.processes[name] = subprocess.Popen([*prefix, sys.executable, "-P", "-m", module, *flags, "--insecure"])

    def stop(self, name, stop_signal=signal.SIGTERM):
        """Returns the exit status."""
        self.processes[name].send_signal(stop_signal)
        status = self.processes[name].wait(TIMEOUT)
        del self.processes[name]
        return status

    def kill_with_its_watcher(self, name):
        """So that nothing restores the settings."""
        for child in psutil.Process(self.processes[name].pid).children():
            with suppress(psutil.NoSuchProcess):
                child.kill()
        self.stop(name, signal.SIGKILL)

    def close(self):
        for name in list(self.processes):
            self.kill_with_its_watcher(name)

    def until(self, condition):
        def checked():
            assert all(process.poll() is None for process in self.processes.values()), "a program ended early"
            return condition()

        return wait_until(checked, TIMEOUT, pause=0.5)

    def order(self, device, server, dbm):
        """Give the steered policy the two clocks in Hz, and the transmit power."""
        draft = self.folder / "draft"
        draft.write_text(json.dumps({"device": device, "server": server, "watts": from_dbm(dbm)}))
        draft.replace(self.folder / "orders.json")

    def gains(self):
        """The gain that the steered policy was shown in each slot so far."""
        *whole_lines, _unfinished = (self.folder / "gains").read_text().split("\n")
        return [float(line) for line in whole_lines]

    def pass_slots(self, count):
        end = len(self.gains()) + count
        self.until(lambda: len(self.gains()) >= end)

    def worker_cpus(self, name):
        children = psutil.Process(self.processes[name].pid).children()
        return sorted(child.cpu_affinity() for child in children if "edgeloop.runtime.worker" in child.cmdline())

    def record(self):
        return load_run(RUNS / self.folder.name)
