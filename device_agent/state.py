"""A device's state folder: its journal, and the socket for applications."""

import fcntl
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

import zmq

from device_agent.journal import Batch, Journal
from edgeloop.client.discovery import SOCKET_NAME, socket_path
from edgeloop.errors import RunError
from edgeloop.protocol.listener import Listener
from edgeloop.protocol.sockets import Context
from edgeloop.protocol.submission import SUBMISSION_BYTES, FromApplication

# For the agent's own user and group alone.
_FOLDER_MODE = 0o750
_SOCKET_UMASK = 0o117
_WAITING_MESSAGES = 4  # from one application, in the socket. Each may be large, and the rest wait with it


class FolderInUse(RunError):
    """Another agent holds the folder's lock."""


class StateFolder:
    """Locks the folder, loads its journal and listens on its socket, until `close`."""

    def __init__(self, folder: Path, context: Context) -> None:
        folder.mkdir(_FOLDER_MODE, parents=True, exist_ok=True)
        with ExitStack() as stack:
            lock = stack.enter_context((folder / "agent.lock").open("w"))
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise FolderInUse(
                    f"{folder}: another agent is using it; stop that one, or give another --state-dir"
                ) from None
            self.journal = stack.enter_context(closing(Journal(folder)))
            self._saved = self.journal.load()
            self.writer = stack.enter_context(ThreadPoolExecutor(1))  # an SD card can stall for a second
            # Results are read back on a thread of their own, so that a long write does not hold them up.
            self.journal_to_read = stack.enter_context(closing(Journal(folder)))
            self.reader = stack.enter_context(ThreadPoolExecutor(1))

            stack.callback((folder / SOCKET_NAME).unlink, missing_ok=True)
            self.applications = stack.enter_context(
                closing(Listener(context, FromApplication, largest=SUBMISSION_BYTES))
            )
            self.applications.socket.rcvhwm = _WAITING_MESSAGES
            path = stack.enter_context(socket_path(folder))
            earlier_umask = os.umask(_SOCKET_UMASK)  # so that the socket is private from its first moment
            try:
                self.applications.socket.bind(f"ipc://{path}")
            except zmq.ZMQError as error:
                raise OSError(error.errno, os.strerror(error.errno or 0), folder / SOCKET_NAME) from None
            finally:
                os.umask(earlier_umask)
            self.close = stack.pop_all().close

    def take_saved(self) -> Batch:
        """What the journal held. It is given once, so that its inputs leave memory as their tasks end."""
        saved = self._saved
        self._saved = Batch()
        return saved
