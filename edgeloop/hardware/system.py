"""The one door to the kernel and the firmware, so that a fake can stand behind every backend."""

import fcntl
import os
import subprocess
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple, Protocol

from edgeloop.errors import RunError

_COMMAND_SECONDS = 5


class Lack(RunError):
    """What a backend needs is missing or forbidden. `edgeloop doctor` shows the two halves apart."""

    def __init__(self, problem: str, remedy: str) -> None:
        super().__init__(f"{problem}; {remedy}")
        self.problem = problem
        self.remedy = remedy


def forbidden(files: str, mode: str) -> Lack:
    """`files` is a shell pattern; `mode` is "r" or "w"."""
    return Lack(
        f"no permission to {'write' if mode == 'w' else 'read'} {files}",
        f"run `sudo chgrp $(id -gn) {files} && sudo chmod g+{mode} {files}`, which lasts until the next boot",
    )


def describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error) or type(error).__name__


class Station(NamedTuple):
    """What a Wi-Fi client knows of its access point."""

    rssi: float | None  # dBm
    bitrate: float | None  # bit/s


class Wifi(Protocol):
    """One interface, for use by one thread. Every call may stall, or raise OSError."""

    def station(self) -> Station | None:
        """None without a link."""

    def tx_power(self) -> float | None:
        """In dBm, or None if the driver will not say."""

    def set_tx_power(self, dbm: int | None) -> None:
        """None leaves the power to the driver."""

    def power_save(self) -> bool: ...

    def set_power_save(self, on: bool) -> None: ...


class System:
    """This machine. Failures are OSError, as the kernel gives them."""

    def read(self, path: str) -> str:
        return Path(path).read_text(errors="replace").strip()

    def write(self, path: str, value: object) -> None:
        with os.fdopen(os.open(path, os.O_WRONLY), "wb", buffering=0) as file:
            try:
                file.write(str(value).encode())
            except OSError as error:
                raise OSError(error.errno, error.strerror, path) from None

    def writable(self, path: str) -> bool:
        return os.access(path, os.W_OK)

    def glob(self, pattern: str) -> list[str]:
        return sorted(map(str, Path("/").glob(pattern.lstrip("/"))))

    def link_target(self, path: str) -> str:
        """The last part of where a symbolic link leads."""
        return Path(path).resolve().name

    def claim(self, folder: str) -> AbstractContextManager[object]:
        """Keep other edgeloop processes off a device. Raises BlockingIOError if one has it."""
        return claim_folder(Path(folder))

    def allowed_cpus(self) -> set[int]:
        return os.sched_getaffinity(0)

    @contextmanager
    def working_on(self, cpu: int) -> Iterator[None]:
        """Keep the calling thread on one CPU."""
        earlier = os.sched_getaffinity(0)
        os.sched_setaffinity(0, {cpu})
        try:
            yield
        finally:
            os.sched_setaffinity(0, earlier)

    def run(self, *command: str) -> str:
        """What a command prints, whatever its exit status: vcgencmd's tells little."""
        try:
            done = subprocess.run(command, capture_output=True, timeout=_COMMAND_SECONDS, start_new_session=True)
        except subprocess.TimeoutExpired:
            raise TimeoutError(f"`{' '.join(command)}` gave no answer in {_COMMAND_SECONDS} s") from None
        return (done.stdout + done.stderr).decode(errors="replace").strip()

    def wifi(self, interface: str) -> AbstractContextManager[Wifi]:
        from edgeloop.hardware.nl80211 import Nl80211  # pyroute2 is large

        return closing(Nl80211(interface))

    def read_or_none(self, path: str) -> str | None:
        try:
            return self.read(path)
        except OSError:
            return None


def claim_folder(folder: Path) -> AbstractContextManager[object]:
    """A lock that ends with its holder, however that dies. Raises BlockingIOError if another has it."""
    release = ExitStack()
    descriptor = os.open(folder, os.O_RDONLY)
    release.callback(os.close, descriptor)
    with release:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return release.pop_all()
