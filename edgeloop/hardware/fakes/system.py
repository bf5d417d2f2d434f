"""A fake operating system: files that answer as drivers do, and ways to make them fail or hang."""

import errno
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple

from edgeloop.hardware.operating_system import OperatingSystem, Wifi

_ALL_CAPABILITIES = 2**41 - 1  # root's mask: one bit for each of Linux's 41 capabilities
_LOOPBACK_HOSTS = ("127.0.0.1", "::1", "localhost")


def failure(code: int, path: str | None = None) -> OSError:
    """The error that the kernel would give for this errno."""
    return OSError(code, os.strerror(code), path)


class _File(NamedTuple):
    read: Callable[[], object]
    write: Callable[[str], None] | None
    root_only: bool  # only root may read it, as with mode 0400


class FakeSystem(OperatingSystem):
    """An operating system in memory. Fake devices add their files, commands and Wi-Fi interfaces to it."""

    def __init__(self) -> None:
        self.root = True  # set it to False to meet what a user without privileges would
        self.cpus: set[int] = set()  # those that the process may run on
        self.busy_cpus: list[int] = []  # those that a thread is working on
        self.changes: list[tuple[str, str]] = []  # the path and value of every setting that was accepted, in order
        self.links: dict[str, str] = {}  # the target of each symbolic link
        self.commands: dict[str, Callable[[list[str]], str]] = {}  # by name; each turns arguments into output
        self.radios: dict[str, Wifi] = {}  # by interface
        self.route: str | None = None  # the interface to every host; by default loopback's, or else the first radio
        self.is_sending = False  # as fast as the link allows
        self._files: dict[str, _File] = {}
        self._claimed: set[str] = set()
        self._hangs: dict[str, threading.Event] = {}  # by pattern; the event ends the hang
        self.add("/proc/sys/kernel/random/boot_id", "first")
        self.add("/proc/self/status", self._process_status)

    def add(self, path: str, content: object, write: Callable[[str], None] | None = None, secret: bool = False) -> None:
        """Add or replace a file.

        `content` is its text, or a function that gives it. `write` receives what is written; without it, the file
        is read-only. Only root may read a `secret` file.
        """
        read = content if callable(content) else lambda: content
        self._files[path] = _File(read=read, write=write, root_only=secret)

    def remove(self, pattern: str) -> None:
        """Remove the files that match a shell pattern."""
        self._files = {path: file for path, file in self._files.items() if not fnmatch(path, pattern)}

    @contextmanager
    def hanging(self, pattern: str) -> Iterator[None]:
        """Until the block ends, any use of a file, command or interface that matches `pattern` blocks."""
        self._hangs[pattern] = threading.Event()
        try:
            yield
        finally:
            self._hangs.pop(pattern).set()

    def touch(self, name: str) -> None:
        """Block for as long as the file, command or interface `name` is hanging."""
        for pattern, released in list(self._hangs.items()):
            if fnmatch(name, pattern):
                released.wait()

    def read(self, path: str) -> str:
        file = self._open(path)
        if file.root_only and not self.root:
            raise failure(errno.EACCES, path)
        return str(file.read()).strip()

    def read_bytes(self, path: str) -> bytes:
        content = self._open(path).read()
        return content if isinstance(content, bytes) else str(content).encode()

    def write(self, path: str, value: object) -> None:
        file = self._open(path)
        if file.write is None or not self.root:
            raise failure(errno.EACCES, path)
        file.write(str(value))
        self.changes.append((path, str(value)))

    def writable(self, path: str) -> bool:
        return self.root and path in self._files and self._files[path].write is not None

    def glob(self, pattern: str) -> list[str]:
        # Only files are stored. Cutting their paths to the pattern's depth gives the folders too.
        depth = len(pattern.split("/"))
        candidates = set()
        for path in self._files:
            components = path.split("/")
            if len(components) >= depth:
                candidates.add("/".join(components[:depth]))
        return sorted(path for path in candidates if fnmatch(path, pattern))

    def link_target(self, path: str) -> str:
        return self.links.get(path, path.rpartition("/")[2])

    def claim(self, folder: str) -> AbstractContextManager[object]:
        if folder in self._claimed:
            raise failure(errno.EAGAIN)
        self._claimed.add(folder)
        release = ExitStack()
        release.callback(self._claimed.remove, folder)
        return release

    def allowed_cpus(self) -> set[int]:
        return self.cpus

    @contextmanager
    def working_on(self, cpu: int) -> Iterator[None]:
        self.busy_cpus.append(cpu)
        try:
            yield
        finally:
            self.busy_cpus.remove(cpu)

    def run(self, *command: str) -> str:
        program, *arguments = command
        if program not in self.commands:
            raise failure(errno.ENOENT, program)
        self.touch(" ".join(command))
        return self.commands[program](arguments).strip()

    def wifi(self, interface: str) -> AbstractContextManager[Wifi]:
        if interface not in self.radios:
            raise failure(errno.ENODEV)
        return nullcontext(self.radios[interface])

    def interface_towards(self, host: str) -> str | None:
        if self.route is not None:
            return self.route
        return "lo" if host in _LOOPBACK_HOSTS else next(iter(self.radios), "eth0")

    @contextmanager
    def sending_to(self, host: str) -> Iterator[None]:
        self.is_sending = True
        try:
            yield
        finally:
            self.is_sending = False

    def restoring_after_a_kill(self, state_dir: Path) -> AbstractContextManager[object]:
        """A machine in memory dies with its process."""
        return nullcontext()

    def _open(self, path: str) -> _File:
        if path not in self._files:
            raise failure(errno.ENOENT, path)
        self.touch(path)
        return self._files[path]

    def _process_status(self) -> str:
        capabilities = _ALL_CAPABILITIES if self.root else 0
        return f"CapEff:\t{capabilities:016x}"
