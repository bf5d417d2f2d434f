"""Access to the kernel and the firmware. Every backend goes through it, so that tests can put a fake in its place."""

import fcntl
import os
import subprocess
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple, Protocol

from edgeloop.hardware import routes
from edgeloop.processes import python_module, run_if_killed

CPUS = "/sys/devices/system/cpu"
CPUFREQ = f"{CPUS}/cpufreq"
HWMON = "/sys/class/hwmon"

# Seconds after which a command counts as hung. vcgencmd takes about 25 ms, but may queue behind other firmware calls.
_COMMAND_TIMEOUT = 5


class Station(NamedTuple):
    """What a Wi-Fi client knows of its link to the access point. None stands for what the driver does not say."""

    rssi: float | None  # dBm
    bitrate: float | None  # bit/s
    bssid: str | None = None  # the address of the access point


class Wifi(Protocol):
    """One Wi-Fi interface, for use by one thread. Every call may stall, or raise OSError."""

    def station(self) -> Station | None:
        """The state of the link, or None if there is no link."""

    def tx_power(self) -> float | None:
        """The transmit power in dBm, or None if the driver will not say."""

    def set_tx_power(self, dbm: int | None) -> None:
        """Fix the transmit power. None leaves the choice to the driver."""

    def power_save(self) -> bool: ...

    def set_power_save(self, on: bool) -> None: ...


class OperatingSystem:
    """This machine's kernel files, commands and Wi-Fi interfaces. Failures are OSError, as the kernel gives them."""

    def read(self, path: str) -> str:
        return Path(path).read_text(errors="replace").strip()

    def read_bytes(self, path: str) -> bytes:
        return Path(path).read_bytes()

    def read_or_none(self, path: str) -> str | None:
        try:
            return self.read(path)
        except OSError:
            return None

    def write(self, path: str, value: object) -> None:
        """Write to a file that exists, unbuffered, so that a driver's refusal is raised here and names the file."""
        descriptor = os.open(path, os.O_WRONLY)
        with os.fdopen(descriptor, "wb", buffering=0) as file:
            try:
                file.write(str(value).encode())
            except OSError as error:
                raise OSError(error.errno, error.strerror, path) from None

    def writable(self, path: str) -> bool:
        return os.access(path, os.W_OK)

    def glob(self, pattern: str) -> list[str]:
        """The paths that match an absolute shell pattern, sorted."""
        matches = Path("/").glob(pattern.lstrip("/"))
        return sorted(str(path) for path in matches)

    def link_target(self, path: str) -> str:
        """The last component of the path to which a symbolic link leads."""
        return Path(path).resolve().name

    def claim(self, folder: str) -> AbstractContextManager[object]:
        """Lock a device's folder against other edgeloop processes. Raises BlockingIOError if one has it."""
        return lock_folder(Path(folder))

    def allowed_cpus(self) -> set[int]:
        """The CPUs that this process may run on, which `taskset` can narrow."""
        return os.sched_getaffinity(0)

    @contextmanager
    def working_on(self, cpu: int) -> Iterator[None]:
        """Pin the calling thread to one CPU, until the block ends."""
        earlier_cpus = os.sched_getaffinity(0)
        os.sched_setaffinity(0, {cpu})
        try:
            yield
        finally:
            os.sched_setaffinity(0, earlier_cpus)

    def run(self, *command: str) -> str:
        """All that a command prints. Its exit status is ignored, since vcgencmd can fail and still exit with 0."""
        try:
            result = subprocess.run(command, capture_output=True, timeout=_COMMAND_TIMEOUT, start_new_session=True)
        except subprocess.TimeoutExpired:
            raise TimeoutError(f"`{' '.join(command)}` gave no answer in {_COMMAND_TIMEOUT} s") from None
        output = result.stdout + result.stderr
        return output.decode(errors="replace").strip()

    def wifi(self, interface: str) -> AbstractContextManager[Wifi]:
        from edgeloop.hardware.nl80211 import Nl80211  # imported late, since pyroute2 is large

        return closing(Nl80211(interface))

    def interface_towards(self, host: str) -> str | None:
        """The network interface by which packets to `host` leave. It sends none, but may wait to look the name up."""
        return routes.interface_towards(host)

    def sending_to(self, host: str) -> AbstractContextManager[object]:
        """Send to `host` as fast as the link allows, until the block ends."""
        return routes.sending_to(host)

    def restoring_after_a_kill(self, state_dir: Path) -> AbstractContextManager[object]:
        """If this process is killed before the block ends, have the settings in that state folder restored."""
        return run_if_killed(python_module("edgeloop", ["restore", "--state-dir", state_dir.resolve()]))


def lock_folder(folder: Path) -> AbstractContextManager[object]:
    """Take a lock, which the kernel releases even if this process is killed.

    Raises BlockingIOError if another process has it.
    """
    with ExitStack() as cleanup:
        descriptor = os.open(folder, os.O_RDONLY)
        cleanup.callback(os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return cleanup.pop_all()  # from here on, the caller closes the descriptor
