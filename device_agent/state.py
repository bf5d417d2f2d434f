"""A device's state folder: its journal, and the socket for applications."""

import fcntl
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

from device_agent.journal import Journal
from edgeloop.client.discovery import SOCKET_NAME, socket_path
from edgeloop.errors import InputError
from edgeloop.protocol.sockets import Context, Listener
from edgeloop.protocol.submission import SUBMISSION_BYTES, FromApplication


class FolderInUse(InputError):
    pass


class StateFolder:
    def __init__(self, folder: Path, context: Context) -> None:
        folder.mkdir(0o750, parents=True, exist_ok=True)
        with ExitStack() as stack:
            lock = stack.enter_context((folder / "agent.lock").open("w"))
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise FolderInUse(
                    f"{folder}: another agent is using it; stop that one, or give another --state-dir"
                ) from None
            self.journal = stack.enter_context(closing(Journal(folder)))
            self.saved = self.journal.load()
            self.writer = stack.enter_context(ThreadPoolExecutor(1))  # an SD card can stall for a second

            stack.callback((folder / SOCKET_NAME).unlink, missing_ok=True)
            self.applications = stack.enter_context(closing(Listener(context, FromApplication, None, SUBMISSION_BYTES)))
            earlier = os.umask(0o117)  # for the agent's own user and group, from the socket's first moment
            try:
                self.applications.socket.bind(f"ipc://{stack.enter_context(socket_path(folder))}")
            finally:
                os.umask(earlier)
            self.close = stack.pop_all().close
