"""Puts a run's files on disk from a thread, since a busy disk or an SD card can stall a write for seconds."""

import fcntl
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from edgeloop import limits
from edgeloop.errors import RunError
from edgeloop.files import replace_files, sync

_Data = bytes | memoryview

_AUTO_FLUSH_BYTES = 2 * limits.MIB  # past this, an append starts a write: fewer writes, against more memory
_MAX_BUFFERED_BYTES = 64 * limits.MIB  # past this, an append waits for the disk, so that memory stays bounded
_MAX_SEPARATE_WRITES = 8  # more chunks are joined first. A simulation's few large ones would only be copied for nothing


class FolderWriter:
    """Buffers appends to some files of a folder, and new contents for others, until a thread writes them.

    `append_only` names the files that `append` takes. The first is locked, which keeps a second writer out.
    A failed write sets `error`. Nothing more is then appended, so that no file has a hole; files are still replaced.

    If it is `durable`, what has been appended is synced before any file is replaced. So after a power cut, a
    replaced file never tells of records that the disk lacks.
    """

    def __init__(self, folder: Path, append_only: tuple[str, ...], durable: bool = True) -> None:
        self.error: OSError | None = None
        self._folder = folder
        self._durable = durable
        self._unsynced: set[str] = set()  # only the thread uses it
        with ExitStack() as stack:
            self._files = {name: stack.enter_context((folder / name).open("ab", buffering=0)) for name in append_only}
            try:
                fcntl.flock(self._files[append_only[0]], fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise RunError(
                    f"{folder}: another controller is recording there; wait, or give another --out"
                ) from None
            self._thread = stack.enter_context(ThreadPoolExecutor(max_workers=1))
            self._resources = stack.pop_all()
        self._appends: dict[str, list[_Data]] = {}
        self._replacements: dict[str, str] = {}
        self._buffered_bytes = 0
        self._last_write: Future[None] | None = None

    def append(self, name: str, data: _Data) -> None:
        self._appends.setdefault(name, []).append(data)
        self._buffered_bytes += len(data)
        if self._buffered_bytes > _AUTO_FLUSH_BYTES:
            self.flush(wait=self._buffered_bytes > _MAX_BUFFERED_BYTES)

    def replace(self, name: str, text: str) -> None:
        """Make `text` the whole of a file, at the next flush."""
        self._replacements[name] = text

    def flush(self, wait: bool = False) -> None:
        """Hand what is buffered to the thread. Without `wait`, this does nothing while the thread is still busy."""
        busy = self._last_write is not None and not self._last_write.done()
        if busy and not wait:
            return
        self._last_write = self._thread.submit(self._write, self._appends, self._replacements)
        self._appends = {}
        self._replacements = {}
        self._buffered_bytes = 0
        if wait:
            self._last_write.result()

    def close(self) -> None:
        """Wait for the thread, and close the files. What has not been flushed is not written."""
        self._resources.close()

    def _write(self, appends: dict[str, list[_Data]], replacements: dict[str, str]) -> None:
        if self.error is None:
            try:
                for name, chunks in appends.items():
                    for data in chunks if len(chunks) <= _MAX_SEPARATE_WRITES else [b"".join(chunks)]:
                        self._append_to_file(name, data)
                while replacements and self._durable and self._unsynced:
                    sync(self._folder / self._unsynced.pop())
            except OSError as error:
                self.error = error
        if replacements:
            try:
                replace_files(self._folder, replacements, self._durable)
            except OSError as error:
                self.error = error

    def _append_to_file(self, name: str, data: _Data) -> None:
        remaining = memoryview(data)
        while remaining:  # an unbuffered file may take only a part at a time
            written = self._files[name].write(remaining)
            remaining = remaining[written:]
            self._unsynced.add(name)
