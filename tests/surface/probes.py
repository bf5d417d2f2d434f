"""Ways to ask edgeloop as a user would, so that the answers do not depend on how it is built inside."""

import re
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from click.testing import CliRunner

import edgeloop
from tests.cli.programs import all_commands

UNKNOWN_NAME = "???"  # like no real name, so that its refusal lists them all


def command_output(*arguments):
    """What `edgeloop ARGUMENTS` prints. It runs in this process, which saves a second of imports each time."""
    result = CliRunner().invoke(all_commands()["edgeloop"], list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def names_offered(*arguments):
    """The names that a command offers in place of UNKNOWN_NAME, in an error that ends "choose from a, b"."""
    try:
        command_output(*arguments)
    except edgeloop.InputError as error:
        return re.search(r"choose from ([^()]*[^() ])", str(error))[1].split(", ")
    raise AssertionError(f"{arguments} was not refused")


@contextmanager
def device_agent(state_dir):
    """An agent that never finds its controller, and so runs applications' tasks by itself. Gives its state folder."""
    checkout = Path(edgeloop.__file__).parents[1]
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))  # a port on which nothing can listen meanwhile
        controller = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        flags = ["--controller", controller, "--backend", "simulated", "--name", "device", "--state-dir", state_dir]
        with subprocess.Popen([sys.executable, "-m", "device_agent", *flags], cwd=checkout, stdout=sys.stderr) as agent:
            try:
                yield state_dir
            finally:
                agent.terminate()
