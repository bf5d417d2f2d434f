"""The three programs as real processes on loopback."""

import os
import re
import signal
import socket
import subprocess
import sys
import time

import numpy as np

import edgeloop

PATIENCE = 150  # seconds; a busy machine may have to compile the solver first


def wait_for(condition, what="a condition"):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


class Program:
    def __init__(self, log, module, arguments, **options):
        self.log = log
        self.command = [sys.executable, "-P", "-m", module, *map(str, arguments)]
        self.options = options
        self.start()

    def start(self):
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                self.command, stdout=log, stderr=log, stdin=subprocess.DEVNULL, **self.options
            )

    def output(self):
        return self.log.read_text()

    def says(self, pattern):
        def found():
            ended = self.process.poll() is not None
            match = re.search(pattern, self.output())
            assert match or not ended, self.output()
            return match

        return wait_for(found, pattern)

    def signal(self, number):
        os.kill(self.process.pid, number)

    def revive(self, blow):
        if blow == signal.SIGSTOP:
            self.signal(signal.SIGCONT)
        else:
            self.process.wait()
            self.start()

    def ends(self, status=0):
        assert self.process.wait(PATIENCE) == status, self.output()
        assert "Traceback" not in self.output()
        return self.output()


class Bench:
    """Ends whatever it started."""

    def __init__(self, folder):
        self.folder = folder
        self.out = folder / "run"
        self.programs = []
        self._holder = socket.socket()  # keeps other tests off the port while the controller is down
        self._holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._holder.bind(("127.0.0.1", 0))
        self.address = f"tcp://127.0.0.1:{self._holder.getsockname()[1]}"

    def start(self, module, *arguments, **options):
        self.programs.append(Program(self.folder / f"log-{len(self.programs)}", module, arguments, **options))
        return self.programs[-1]

    def controller(self, scenario, *flags, **options):
        return self.start("controller", scenario, "--bind", self.address, "--out", self.out, *flags, **options)

    def server(self, *flags, **options):
        return self.start("server_agent", "--controller", self.address, "--backend", "simulated", *flags, **options)

    def device(self, name, *flags, **options):
        return self.start(
            "device_agent", "--controller", self.address, "--backend", "simulated", "--name", name, *flags, **options
        )

    def recorded(self, column="slot"):
        return edgeloop.load_run(self.out).slots[column] if (self.out / "run.json").exists() else []

    def close(self):
        for program in self.programs:
            program.process.kill()
            program.process.wait()
        self._holder.close()


class Trio:
    """A controller, a server and one busy device, under way in real time."""

    def __init__(self, bench):
        self._bench = bench
        changes = {"run.duration": "1h", "devices.pi.count": 1, "devices.pi.arrivals.rate": 40, "policy.V": 1e11}
        self.programs = {
            "device": bench.device("pi-0", "--state-dir", bench.folder / "device"),
            "server": bench.server("--state-dir", bench.folder / "server"),
            "controller": bench.controller("pi-lab", *settings(**changes)),
        }
        wait_for(lambda: self.in_control(0))

    def in_control(self, since):
        """Whether, in a row after the first `since`, the device offloaded on the controller's decision."""
        return np.any(np.array(self._bench.recorded("offloaded_bits")[since:]) > 0)


def settings(**values):
    return [f"--set={key}={value}" for key, value in values.items()]
