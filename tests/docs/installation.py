"""edgeloop as a user has it: in a virtual environment of its own, and run from a shell."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress

import pytest

PATIENCE = 900  # seconds for an install or a command; generous, since only a hang should reach it
EXAMPLE_PORT = 5555  # where the manual and the --help examples put the controller, on loopback
_SHOWN_ON_FAILURE = 4000  # characters, from the end of a command's output


def environment_without_checkout():
    """This process's environment, less PYTHONPATH and its like, which could lead Python to the checkout."""
    return {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "VIRTUAL_ENV"))}


def run_tool(*command, folder):
    """Run pip, venv or build, and show its output if it fails."""
    done = subprocess.run(
        command, cwd=folder, env=environment_without_checkout(), capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.returncode == 0, done.stdout + done.stderr


def require_free_example_port():
    """Fail if something listens there already: the examples' agents would join it."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", EXAMPLE_PORT))
        except OSError as error:
            pytest.fail(f"the examples need port {EXAMPLE_PORT}: {error.strerror}; stop the program that listens there")


class Installation:
    """A new virtual environment in `folder`, into which pip has installed one requirement."""

    def __init__(self, folder, requirement):
        self.folder = folder
        self.bin = folder / "venv" / "bin"
        run_tool(sys.executable, "-m", "venv", "venv", folder=folder)
        run_tool(self.bin / "pip", "install", "--quiet", requirement, folder=folder)


class Job:
    """A shell script that has been started, in a process group of its own."""

    def __init__(self, script, folder, environment, logs):
        self._stdout = logs.with_suffix(".stdout")
        self._stderr = logs.with_suffix(".stderr")
        with self._stdout.open("w") as stdout, self._stderr.open("w") as stderr:
            self.process = subprocess.Popen(
                ["bash", "-e", "-o", "pipefail", "-c", script],
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                process_group=0,
            )

    @property
    def stdout(self):
        return self._stdout.read_text()

    @property
    def stderr(self):
        return self._stderr.read_text()

    def finish(self, status=0):
        """Wait for the end, and check the exit status and that there was no traceback."""
        assert self.process.wait(PATIENCE) == status, (self.stdout + self.stderr)[-_SHOWN_ON_FAILURE:]
        assert "Traceback" not in self.stdout + self.stderr
        return self

    def kill(self):
        """End the script, and all that it started."""
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


class Shell:
    """Runs scripts in an empty folder, with only an installation's commands and the system's on the PATH."""

    def __init__(self, installation, scratch):
        self.folder = scratch / "work"
        self.folder.mkdir()
        self._scratch = scratch
        self._jobs = []
        self._environment = environment_without_checkout() | {
            "PATH": f"{installation.bin}:{os.defpath}",
            "TMPDIR": str(scratch),
            "XDG_STATE_HOME": str(scratch / "state"),
            "XDG_CACHE_HOME": str(installation.folder / "cache"),  # each installation compiles the solver once
        }

    def start(self, script):
        logs = self._scratch / f"job-{len(self._jobs)}"
        job = Job(script, self.folder, self._environment, logs)
        self._jobs.append(job)
        return job

    def run(self, script, status=0):
        return self.start(script).finish(status)

    def close(self):
        for job in self._jobs:
            job.kill()
