"""The real controller and agents, with keys, on two hosts that a rate-limited cable joins."""

import os
import subprocess
import sys
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import psutil

from tests.system.network import Host
from validation.board_socket import SOCKET_VARIABLE, BoardServer
from validation.cases import BOARDS, LINK_RATE
from validation.scenario import DEVICE

TOOLS = ("ip", "tc", "unshare", "nsenter", "setpriv")

_ROOT = Path(__file__).parents[1]
_WORKLOADS = Path(__file__).with_name("workloads.py")
# Of the range that is kept for examples. The namespaces have no route out.
_SERVER_ADDRESS = "192.0.2.1"
_DEVICE_ADDRESS = "192.0.2.2"
_CONTROLLER = f"tcp://{_SERVER_ADDRESS}:5555"
_FRAME_BYTES = 1514  # a full Ethernet frame, as tc counts it
_PAYLOAD_BYTES = 1448  # what that leaves beside the Ethernet, IP and TCP headers
_BURST_BYTES = 1600  # one frame, so that an idle link saves up no head start
_LONGEST_QUEUE = "1s"  # more than TCP ever queues here, so that nothing is dropped
_LOG_LINES = 5  # of a program that failed, to show why


class LabError(Exception):
    """A case could not be run."""


class Lab(ExitStack):
    """The controller shares the server's host, so reports and decisions cross the cable too."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.device_state = folder / DEVICE
        self._folder = folder
        self._programs: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, scenario: Path, device_board: str) -> tuple[BoardServer, BoardServer]:
        """Returns the device's board and the server's. They and the programs end with the `with` block."""
        server_host = Host(self, _SERVER_ADDRESS)
        device_host = Host(self, _DEVICE_ADDRESS)
        server_host.run(f"ip link add eth0 type veth peer name eth0 netns {device_host.pid}")
        wire_rate = LINK_RATE * _FRAME_BYTES / _PAYLOAD_BYTES
        for host in (server_host, device_host):
            host.run(f"ip address add {host.address}/24 dev eth0")
            host.run("ip link set eth0 up gso_max_segs 1")  # so that tc sees frames, not batches of them
            host.run(
                f"tc qdisc add dev eth0 root tbf rate {wire_rate:.0f} burst {_BURST_BYTES} latency {_LONGEST_QUEUE}"
            )

        self._launch("keys", server_host, ["edgeloop", "keys", "make", "controller", "server", DEVICE]).wait()
        self._launch("controller", server_host, ["controller", str(scenario), "--bind", _CONTROLLER, "--out", "live"])
        server = self._start_agent("server", server_host, "server", ["server_agent"])
        device_command = ["device_agent", "--name", DEVICE, "--radio", "simulated"]
        device = self._start_agent(DEVICE, device_host, device_board, device_command)
        return device, server

    def check(self) -> None:
        """Raises LabError if a program has failed."""
        for name, process in self._programs.items():
            if process.poll():
                last_lines = self._log(name).read_text(errors="replace").splitlines()[-_LOG_LINES:]
                raise LabError("\n".join([f"{name} ended with status {process.returncode}:", *last_lines]))

    def wait_for_the_end(self, seconds: float) -> None:
        for name, process in self._programs.items():
            try:
                process.wait(seconds)
            except subprocess.TimeoutExpired:
                raise LabError(f"{name} was still running {seconds:g} s after the run's end") from None
        self.check()

    def _start_agent(self, name: str, host: Host, board_name: str, command: list[str]) -> BoardServer:
        board = self.enter_context(closing(BoardServer(BOARDS[board_name], self._folder / f"{name}.sock")))
        flags = ["--controller", _CONTROLLER, "--state-dir", name, "--workloads", str(_WORKLOADS)]
        self._launch(name, host, ["validation.agent", board_name, *command, *flags], board)
        return board

    def _launch(
        self, name: str, host: Host, command: list[str], board: BoardServer | None = None
    ) -> subprocess.Popen[bytes]:
        import_path = filter(None, [os.environ.get("PYTHONPATH"), str(_ROOT)])
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(import_path)}
        if board is not None:
            environment[SOCKET_VARIABLE] = str(board.path)
        python = [*host.enter, "setpriv", "--pdeathsig=KILL", sys.executable, "-P", "-m"]
        with self._log(name).open("w") as log:
            process = subprocess.Popen(
                [*python, *command, "--keys", "keys"], cwd=self._folder, env=environment, stdout=log, stderr=log
            )
        self._programs[name] = self.enter_context(process)
        self.callback(process.kill)
        return process

    def _log(self, name: str) -> Path:
        return self._folder / f"{name}.log"


def take_priority() -> None:
    """Put this process and its descendants ahead of the host's other work, as if each had a machine of its own.

    They sleep most of the time. Where real-time scheduling is not allowed, they go without.
    """
    this = psutil.Process()
    for process in [this, *this.children(recursive=True)]:
        with suppress(psutil.NoSuchProcess, OSError):
            for thread in process.threads():
                os.sched_setscheduler(thread.id, os.SCHED_RR, os.sched_param(os.sched_get_priority_min(os.SCHED_RR)))
