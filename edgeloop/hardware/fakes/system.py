"""Files that answer as drivers do, and the faults that can be laid on them."""

import errno
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from fnmatch import fnmatch
from typing import NamedTuple

from edgeloop.hardware.system import System, Wifi


def failure(code: int, path: str | None = None) -> OSError:
    return OSError(code, os.strerror(code), path)


class _File(NamedTuple):
    read: Callable[[], object]
    write: Callable[[str], None] | None
    secret: bool  # mode 0400


class FakeSystem(System):
    def __init__(self) -> None:
        self.root = True
        self.cpus: set[int] = set()
        self.busy_cpus: list[int] = []
        self.changes: list[tuple[str, str]] = []  # every setting that was accepted, in order
        self.links: dict[str, str] = {}
        self.commands: dict[str, Callable[[list[str]], str]] = {}
        self.radios: dict[str, Wifi] = {}
        self._files: dict[str, _File] = {}
        self._claimed: set[str] = set()
        self._hangs: dict[str, threading.Event] = {}
        self.add("/proc/sys/kernel/random/boot_id", "first")
        self.add("/proc/self/status", lambda: f"CapEff:\t{(2**41 - 1) * self.root:016x}")

    def add(self, path: str, content: object, write: Callable[[str], None] | None = None, secret: bool = False) -> None:
        """`content` is the file's text, or a function that gives it."""
        self._files[path] = _File(content if callable(content) else lambda: content, write, secret)

    def remove(self, pattern: str) -> None:
        self._files = {path: file for path, file in self._files.items() if not fnmatch(path, pattern)}

    @contextmanager
    def hanging(self, pattern: str) -> Iterator[None]:
        """Meanwhile, whatever touches a matching file, command or interface blocks."""
        self._hangs[pattern] = threading.Event()
        try:
            yield
        finally:
            self._hangs.pop(pattern).set()

    def touch(self, name: str) -> None:
        for pattern, released in list(self._hangs.items()):
            if fnmatch(name, pattern):
                released.wait()

    def read(self, path: str) -> str:
        file = self._open(path)
        if file.secret and not self.root:
            raise failure(errno.EACCES, path)
        return str(file.read()).strip()

    def write(self, path: str, value: object) -> None:
        file = self._open(path)
        if not (file.write and self.root):
            raise failure(errno.EACCES, path)
        file.write(str(value))
        self.changes.append((path, str(value)))

    def writable(self, path: str) -> bool:
        return self.root and path in self._files and self._files[path].write is not None

    def glob(self, pattern: str) -> list[str]:
        depth = pattern.count("/") + 1
        paths = {"/".join(parts[:depth]) for path in self._files if len(parts := path.split("/")) >= depth}
        return sorted(path for path in paths if fnmatch(path, pattern))

    def link_target(self, path: str) -> str:
        return self.links[path]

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
        if command[0] not in self.commands:
            raise failure(errno.ENOENT, command[0])
        self.touch(" ".join(command))
        return self.commands[command[0]](list(command[1:])).strip()

    def wifi(self, interface: str) -> AbstractContextManager[Wifi]:
        if interface not in self.radios:
            raise failure(errno.ENODEV)
        return nullcontext(self.radios[interface])

    def _open(self, path: str) -> _File:
        if path not in self._files:
            raise failure(errno.ENOENT, path)
        self.touch(path)
        return self._files[path]
