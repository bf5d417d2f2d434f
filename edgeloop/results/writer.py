"""Puts a run's files on disk from a thread, since a busy disk or an SD card can stall a write for seconds."""

import fcntl
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from edgeloop import limits
from edgeloop.errors import InputError
from edgeloop.files import replace_file

_Data = bytes | memoryview

_BATCH = 2 * limits.MIB  # this much is handed over without being asked
_MOST_HELD = 64 * limits.MIB  # past this, the caller waits for the disk


class FolderWriter:
    """After an `error` nothing more is appended, so that no file has a hole. Files are still replaced."""

    def __init__(self, folder: Path, growing: tuple[str, ...]) -> None:
        self.error: OSError | None = None
        self._folder = folder
        with ExitStack() as stack:
            self._files = {name: stack.enter_context((folder / name).open("ab", buffering=0)) for name in growing}
            try:
                fcntl.flock(self._files[growing[0]], fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"{folder}: another controller is recording there; give another --out") from None
            self._thread = stack.enter_context(ThreadPoolExecutor(1))
            self.close = stack.pop_all().close
        self._appends: dict[str, list[_Data]] = {}
        self._texts: dict[str, str] = {}
        self._held = 0
        self._busy: Future[None] | None = None

    def append(self, name: str, data: _Data) -> None:
        self._appends.setdefault(name, []).append(data)
        self._held += len(data)
        if self._held > _BATCH:
            self.flush(wait=self._held > _MOST_HELD)

    def replace(self, name: str, text: str) -> None:
        self._texts[name] = text

    def flush(self, wait: bool = False) -> None:
        """Without `wait`, this does nothing while the last flush is under way."""
        if wait or self._busy is None or self._busy.done():
            self._busy = self._thread.submit(self._write, self._appends, self._texts)
            self._appends = {}
            self._texts = {}
            self._held = 0
            if wait:
                self._busy.result()

    def _write(self, appends: dict[str, list[_Data]], texts: dict[str, str]) -> None:
        try:
            for name, parts in appends.items() if self.error is None else ():
                left = memoryview(b"".join(parts))
                while left:
                    left = left[self._files[name].write(left) :]
        except OSError as error:
            self.error = error
        try:
            for name, text in texts.items():
                replace_file(self._folder / name, text)
        except OSError as error:
            self.error = error
